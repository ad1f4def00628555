import { sharedState } from '../tracer/audit/shared-state.ts';
import { requireFunction } from './arguments.ts';
import { catchUp } from './current-ledger.ts';
import { ending } from './outcome.ts';

export interface Mutable {
  mute(): void;
  unmute(): void;
}

/** The checks that are running. Each adds itself, and leaves when it ends. */
export const runningChecks = (): Set<Mutable> => sharedState('watches', () => new Set());

/** Leaves the work of `fn` out of the recordings and checks that are running, and returns its result. */
export function mute<Returned>(fn: () => Returned): Returned {
  requireFunction('mute()', fn);
  const running = [...runningChecks()];
  catchUp();
  for (const check of running) check.mute();
  return ending(fn, () => {
    catchUp();
    for (const check of running) check.unmute();
  });
}
