import type { Bytes, Milliseconds } from '../../trace/trace.ts';

/** Engines collect when this much outside their heap has been asked for. It is never touched, so it is never backed. */
const BALLAST: Bytes = 64 << 20;
const MAX_ROUNDS = 160;
const PAUSE: Milliseconds = 25;
/**
 * How many probe objects must die, one after another, to prove a full collection. The first two may die in minor
 * collections, which promote the others. The third may die in a collection that was already under way.
 */
const PROBES = 4;

let collector: (() => void) | undefined;

/** The engine's own `gc`, which collects at once. Node hands it out on request; a browser needs a flag. */
export function findCollector(): (() => void) | undefined {
  const exposed = (globalThis as { gc?: () => void }).gc;
  try {
    if (collector) return collector;
    const { setFlagsFromString } = process.getBuiltinModule('node:v8');
    setFlagsFromString('--expose-gc');
    // With no prototype, the sandbox stays out of a scan's list of the app's contexts.
    collector = process.getBuiltinModule('node:vm').runInNewContext('gc', Object.create(null));
    // The app's later contexts and workers get no `gc` that it did not ask for.
    if (!exposed) setFlagsFromString('--no-expose-gc');
    return collector;
  } catch {
    return exposed;
  }
}

/** Collects in any runtime, and lets the finalizers run. Resolves to whether a full collection was seen. */
export async function collectGarbage(): Promise<boolean> {
  const collect = findCollector();
  if (!collect) return provokeCollection();
  // The first pause lets go of the caller's stack. Finalizers run as tasks, during the second.
  await pause();
  collect();
  await pause();
  return true;
}

async function provokeCollection(): Promise<boolean> {
  if (typeof WeakRef !== 'function') return false;
  let deaths = 0;
  const registry = new FinalizationRegistry(() => deaths++);
  const probes = Array.from({ length: PROBES }, () => ({}));
  // A `for` loop's variable would keep the last probe alive.
  probes.forEach((probe) => void registry.register(probe, 0));
  const ballast: ArrayBuffer[] = [];
  for (let round = 0; round < MAX_ROUNDS && deaths < PROBES; round++) {
    probes.length = PROBES - 1 - deaths;
    try {
      // The buffers are kept for a few rounds, since short-lived ones trigger only minor collections.
      ballast[round % 8] = new ArrayBuffer(BALLAST);
    } catch {
      // An engine that refuses has just collected.
    }
    await pause();
  }
  // This also keeps the registry alive until now.
  registry.unregister(ballast);
  await pause();
  return deaths === PROBES;
}

/** Not `setTimeout`, which apps replace with fake timers. */
export function pause(): Promise<unknown> {
  const signal = AbortSignal.timeout(PAUSE);
  // In Node that signal's timer alone would let the process end.
  const keepAlive = globalThis.process?.getBuiltinModule?.('node:timers')?.setTimeout(() => {}, 4 * PAUSE);
  return new Promise((resolve) => signal.addEventListener('abort', () => resolve(keepAlive)));
}
