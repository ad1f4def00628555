import type { Bytes, Milliseconds } from '../../trace/trace.ts';

/** Engines collect when this much outside their heap has been asked for. It is never touched, so it is never backed. */
const BALLAST: Bytes = 64 << 20;
const MOST_ROUNDS = 40;
const PAUSE: Milliseconds = 25;

/**
 * Provokes a full collection where no flag or debugger offers one, and lets the finalizers run.
 * Resolves to whether one was seen.
 */
export async function collectGarbage(): Promise<boolean> {
  if (typeof WeakRef !== 'function') return false;
  // A collection that was under way when we came proves nothing, so there have to be two.
  const wasSeen = (await provoke()) && (await provoke());
  await pause();
  return wasSeen;
}

async function provoke(): Promise<boolean> {
  let wasSeen = false;
  const registry = new FinalizationRegistry(() => {
    wasSeen = true;
  });
  registry.register({}, 0);
  const ballast: ArrayBuffer[] = [];
  for (let round = 0; round < MOST_ROUNDS && !wasSeen; round++) {
    try {
      // Kept for a few rounds, since what dies young is collected without a look at the rest.
      ballast[round % 8] = new ArrayBuffer(BALLAST);
    } catch {
      // An engine that refuses has just collected.
    }
    await pause();
  }
  // This also keeps the registry alive until now.
  registry.unregister(ballast);
  return wasSeen;
}

/** Not `setTimeout`, which apps replace with fake timers. */
export function pause(): Promise<unknown> {
  const signal = AbortSignal.timeout(PAUSE);
  // In Node that signal's timer alone would let the process end.
  const keepAlive = globalThis.process?.getBuiltinModule?.('node:timers')?.setTimeout(() => {}, 4 * PAUSE);
  return new Promise((resolve) => signal.addEventListener('abort', () => resolve(keepAlive)));
}
