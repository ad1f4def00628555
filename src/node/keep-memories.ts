import * as timers from 'node:timers';
import type { Tracer } from '../tracer/tracer.ts';

// Taken before the app can replace it with a fake clock.
const { setImmediate } = timers;
const QUIET_TURNS = 2;

/**
 * When `main` returns, a collection may take the instance, leak and all, just before the thread ends. So a module's
 * only memory is kept until the event loop has turned without it, which a loop that is about to end does not.
 * That begins with the timeline's first point, or when the returned function is called.
 */
export function keepMemories({ ledger, memories }: Pick<Tracer, 'ledger' | 'memories'>): () => void {
  let kept: unknown[] | undefined;
  const isSole = (module = -1): boolean => ledger.modules.rows[module]?.instanceCount === 1;
  function keep(): void {
    if (kept) return;
    kept = ledger.heaps.rows.filter(({ facts }) => isSole(facts.module)).map(({ id }) => memories.memoryOf(id));
    let [time, turns] = [ledger.accounts.time, 0];
    const turn = (): void => {
      turns = time === ledger.accounts.time ? turns + 1 : 0;
      time = ledger.accounts.time;
      if (turns < QUIET_TURNS) setImmediate(turn).unref();
      else kept = undefined;
    };
    setImmediate(turn).unref();
  }
  ledger.onPoint(keep);
  return keep;
}
