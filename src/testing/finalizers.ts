import { findCollector } from '../tracer/wrappers/collect-garbage.ts';

/** Collections in a row that must free nothing before the heap counts as settled. */
const QUIET_PASSES = 2;
const MAX_PASSES = 50;

const timers: Pick<typeof globalThis, 'setTimeout' | 'clearTimeout'> =
  globalThis.process?.getBuiltinModule?.('node:timers') ?? globalThis;

/** Test runners replace the globals with fakes that never fire by themselves. Jest may do so before we load. */
export const realTimers = {
  setTimeout: timers.setTimeout?.bind(globalThis),
  clearTimeout: timers.clearTimeout?.bind(globalThis),
};

export function requireCollector(): () => void {
  const collect = findCollector();
  if (collect) return collect;
  throw new Error(
    'waitForFinalizers needs to start the garbage collector, which this runtime does not allow. ' +
      'Start Chrome with --js-flags=--expose-gc, or leave the option off.',
  );
}

/** Collects until `progress` stops changing: a finalizer may release objects that have finalizers of their own. */
export async function runFinalizers(collect: () => void, progress: () => number): Promise<void> {
  for (let pass = 0, quiet = 0; pass < MAX_PASSES && quiet < QUIET_PASSES; pass++) {
    const before = progress();
    // The first pause lets go of the caller's stack. Callbacks run as tasks, during the second.
    await nextTask();
    collect();
    await nextTask();
    quiet = progress() === before ? quiet + 1 : 0;
  }
}

export function nextTask(): Promise<void> {
  return new Promise((resolve) => realTimers.setTimeout(resolve, 0));
}
