import type { Milliseconds } from '../../trace/trace.ts';

/**
 * Like `setInterval`, which a worker does not have yet while it waits for the debugger, and which apps replace with
 * fake timers or tie to their rendering. Returns the way to stop.
 */
export function repeat(action: () => void, interval: Milliseconds): () => void {
  let pending: AbortSignal;
  function schedule(): void {
    pending = AbortSignal.timeout(interval);
    pending.onabort = (): void => {
      schedule();
      action();
    };
  }
  schedule();
  return () => {
    pending.onabort = null;
  };
}
