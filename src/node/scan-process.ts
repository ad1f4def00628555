// Part of a library that also loads in browsers, so it asks for Node's modules only when it runs.

import type { Session } from 'node:inspector';
import { formatBytes } from '../analysis/format.ts';
import { type PointerTest, testOf } from '../scan/blocks.ts';
import { type HiddenNumbers, markContainers, unmarkContainers } from '../scan/containers.ts';
import { type OnProgress, type OpenHeap, openHeaps, type Scanned } from '../scan/find-objects.ts';
import type { HeapGraph } from '../scan/heap-graph.ts';
import { type References, referencesIn } from '../scan/references.ts';
import { scanRealm } from '../scan/scan-realm.ts';
import { SnapshotReader } from '../scan/snapshot-reader.ts';
import type { Bytes, Milliseconds } from '../trace/trace.ts';
import { describe, takeRawStack } from '../tracer/stacks/raw-stack.ts';

/** The engine needs several times the heap's size to take a snapshot of it. */
export const LARGEST_HEAP: Bytes = 500e6;
const FOUND = Symbol.for('wasm-memory.objects');
/** Each `vm` context costs a collection. Test runners leave old ones behind, so the newest come first. */
const MOST_CONTEXTS = 8;

/** Scans this thread with the best evidence that the runtime gives, and leaves the result in the ledger. Never throws. */
export function scanProcess(tracer: Scanned, options: { atExit?: boolean; onProgress?: OnProgress } = {}): void {
  try {
    reviewInstances(tracer);
    const quietWork = quietWorkOf(tracer);
    const heaps = openHeaps(tracer);
    const references = heaps.length > 0 ? findReferences(tracer, heaps, options.onProgress) : undefined;
    scanRealm(tracer, { ...options, references, quietWork, isInCall: isInCall() }, heaps);
  } catch (error) {
    tracer.ledger.note(`The scan for lost objects failed, so suspects rest on growth alone: ${error}`);
  }
}

/** Deno and Bun have Node's modules, but their snapshots show no numbers. */
export function canTakeSnapshot(): boolean {
  const { process } = globalThis;
  const isNode = process?.versions?.node && !process.versions.deno && !process.versions.bun;
  return Boolean(isNode && process.features?.inspector && process.getBuiltinModule);
}

/** Call it before anything reads the memories, which keeps them alive until the job ends. */
export function reviewInstances({ memories }: Pick<Scanned, 'memories'>): void {
  if (canTakeSnapshot()) memories.reviewInstances(collectGarbage);
}

function collectGarbage(): void {
  const { gc } = globalThis as { gc?: () => void };
  const { setFlagsFromString } = process.getBuiltinModule('node:v8');
  if (!gc) setFlagsFromString('--expose-gc');
  const collect = gc ?? process.getBuiltinModule('node:vm').runInNewContext('gc');
  if (!gc) setFlagsFromString('--no-expose-gc');
  collect();
}

export function isInCall(): boolean {
  return takeRawStack(isInCall).some((frame) => describe(frame).wasm);
}

/** Undefined where the evidence cannot be had. A note then says why. */
export function findReferences(
  { ledger }: Scanned,
  heaps: OpenHeap[],
  onProgress?: OnProgress,
): References | undefined {
  if (!canTakeSnapshot()) return undefined;
  const consequence = 'so only objects whose wrappers were seen to die can be called lost';
  if (process.getBuiltinModule('node:v8').getHeapStatistics().used_heap_size > LARGEST_HEAP) {
    ledger.note(`The JavaScript heap is over ${formatBytes(LARGEST_HEAP)} and was not scanned, ${consequence}.`);
    return undefined;
  }
  const test = testOf(heaps.map(({ blocks }) => blocks));
  try {
    onProgress?.('Listing JavaScript objects', 0);
    const hidden = markLiveContainers(test);
    onProgress?.('Taking a heap snapshot', 0);
    const graph = takeSnapshot();
    onProgress?.('Finding holders', 0);
    return referencesIn(graph, test, hidden);
  } catch (error) {
    ledger.note(`The JavaScript heap could not be scanned (${error}), ${consequence}.`);
    return undefined;
  } finally {
    unmarkContainers();
  }
}

/** A function of its own, so that no frame still holds the list of all objects when the snapshot is taken. */
function markLiveContainers(test: PointerTest): HiddenNumbers[] {
  return markContainers(liveObjects(), test);
}

function takeSnapshot(): HeapGraph {
  const reader = new SnapshotReader();
  const stream = process.getBuiltinModule('node:v8').getHeapSnapshot({ exposeNumericValues: true });
  const end = stream.push.bind(stream);
  let failure: unknown;
  // The engine writes it all in one call. Taking each chunk as it comes means that the text is never held or saved.
  stream.push = (chunk: Uint8Array | null): boolean => {
    try {
      if (chunk && !failure) reader.push(chunk);
    } catch (error) {
      failure = error;
    }
    return chunk !== null || end(chunk);
  };
  stream.read();
  if (failure) throw failure;
  return reader.finish();
}

/** A session in the same thread answers before `post` returns. */
function liveObjects(): object[] {
  const session = new (process.getBuiltinModule('node:inspector').Session)();
  const contexts: number[] = [];
  session.connect();
  try {
    session.on('Runtime.executionContextCreated', ({ params }) => contexts.push(params.context.id));
    ask(session, 'Runtime.enable');
    const [main, ...others] = contexts.sort((a, b) => a - b);
    for (const contextId of [main, ...others.slice(-MOST_CONTEXTS)]) leaveObjectsOnGlobal(session, contextId);
  } finally {
    session.disconnect();
  }
  const { isContext } = process.getBuiltinModule('node:vm');
  const take = (global: object): object[] => {
    const objects = Object.getOwnPropertyDescriptor(global, FOUND)?.value ?? [];
    Reflect.deleteProperty(global, FOUND);
    return objects;
  };
  // Inside a test runner's context, that of the runner is reached through one of Node's own functions.
  const outer = process.getBuiltinModule('node:vm').runInThisContext('globalThis');
  const objects = take(outer).concat(take(globalThis));
  if (contexts.length === 1) return objects;
  return objects.concat(...objects.filter((object) => typeof object === 'object' && isContext(object)).map(take));
}

function leaveObjectsOnGlobal(session: Session, contextId: number): void {
  const prototype = ask(session, 'Runtime.evaluate', { expression: '({}).__proto__ ?? Object.prototype', contextId });
  const { objects } = ask(session, 'Runtime.queryObjects', { prototypeObjectId: prototype.result?.objectId });
  const functionDeclaration = `function () { globalThis[Symbol.for('${FOUND.description}')] = this; }`;
  ask(session, 'Runtime.callFunctionOn', { objectId: objects?.objectId, functionDeclaration });
}

type Answer = Partial<Record<'result' | 'objects', { objectId?: string }>>;

function ask(session: Session, method: string, params: object = {}): Answer {
  let [failure, answer]: [Error | null, Answer] = [null, {}];
  session.post(method, params, (error, result) => {
    [failure, answer] = [error, result ?? {}];
  });
  // A context may have been collected since it was listed.
  if (failure && method === 'Runtime.enable') throw failure;
  return answer;
}

/** The event loop's idle time is known only as a total, so all of it is taken to have come since. */
function quietWorkOf({ ledger }: Scanned): Milliseconds | undefined {
  const idle = globalThis.process?.getBuiltinModule?.('node:perf_hooks')?.performance?.nodeTiming?.idleTime;
  const now = ledger.now();
  ledger.settle();
  const { points } = ledger.timeline;
  const last = points.find((point) => point.eventCount === points.at(-1)?.eventCount);
  return idle === undefined || !last ? undefined : Math.max(0, Math.round(now - last.time - idle));
}
