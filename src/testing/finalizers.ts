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

/** The engine's garbage collector. Node hands it out on request; a browser needs a flag. */
export function findCollector(): () => void {
  const exposed = (globalThis as { gc?: () => void }).gc;
  if (exposed) return exposed;
  try {
    process.getBuiltinModule('node:v8').setFlagsFromString('--expose-gc');
    return process.getBuiltinModule('node:vm').runInNewContext('gc');
  } catch (cause) {
    throw new Error(
      'waitForFinalizers needs to start the garbage collector, which this runtime does not allow. ' +
        'Start Chrome with --js-flags=--expose-gc, or leave the option off.',
      { cause },
    );
  }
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
