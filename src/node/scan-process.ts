// Part of a library that also loads in browsers, so it asks for Node's modules only when it runs.

import type { Ledger } from '../heap/ledger.ts';
import type { OpenQuestions } from '../leaks/open-questions.ts';
import { testOf } from '../scan/blocks.ts';
import { markContainers, unmarkContainers } from '../scan/containers.ts';
import {
  type FindOptions,
  findObjects,
  type HeapObjects,
  type OnProgress,
  type OpenHeap,
  openHeaps,
  type Scanned,
} from '../scan/find-objects.ts';
import type { HeapGraph } from '../scan/heap-graph.ts';
import { type References, referencesIn } from '../scan/references.ts';
import { type ScanOptions, scanRealm } from '../scan/scan-realm.ts';
import { SnapshotReader } from '../scan/snapshot-reader.ts';
import { messageOf } from '../symbols/loader.ts';
import { MIN_REPEATS, type Scan, type StackId } from '../trace/trace.ts';
import { describe, takeRawStack } from '../tracer/stacks/raw-stack.ts';
import { findCollector } from '../tracer/wrappers/collect-garbage.ts';
import { canInspect, withInspector } from './inspector.ts';
import { liveObjects, valuesOf } from './live-objects.ts';
import { mayPinJavaScript } from './may-pin.ts';
import { scopeReader } from './read-scopes.ts';
import { whyNoSnapshot } from './snapshot-cost.ts';

/** With more blocks, finding out whether the hidden places matter takes longer than reading them. */
const MAX_BLOCKS_TO_CHECK = 100_000;

interface ProcessScan extends Pick<ScanOptions, 'atExit' | 'earlier' | 'listedEarlier' | 'onProgress'> {
  /** Asks the judge about the ledger as it stands. */
  openQuestions?(): OpenQuestions;
}

/** Scans this thread with the best evidence that the runtime gives, and leaves the result in the ledger. Never throws. */
export function scanProcess(tracer: Scanned, options: ProcessScan = {}): void {
  try {
    // First, since looking at a memory keeps it alive until the job ends. What an instance held when the app dropped it
    // is no leak, but at exit the app has dropped them all.
    if (canTakeSnapshot() && !options.atExit && tracer.ledger.totals.liveCount > 0) findCollector()?.();
    reviewInstances(tracer);
    const heaps = openHeaps(tracer);
    const scan = (references?: References): Scan =>
      scanRealm(tracer, { ...options, references, isInCall: isInCall() }, heaps);
    if (!settlesWithoutSnapshot(tracer, heaps, options, scan)) scan(findReferences(tracer, heaps, options.onProgress));
  } catch (error) {
    tracer.ledger.note({
      code: 'no-scan',
      text: `There was no scan for lost objects, so suspects rest on growth alone: ${messageOf(error)}`,
    });
  }
}

/** Whether no heap snapshot could change the verdict. If so, the scan has been made without one. */
function settlesWithoutSnapshot(tracer: Scanned, heaps: OpenHeap[], options: ProcessScan, scan: () => Scan): boolean {
  const { ledger } = tracer;
  const mayPin = (): boolean => canTakeSnapshot() && mayPinJavaScript(tracer);
  const sawDropped = [...(options.earlier?.values() ?? [])].some(({ wasDropped }) => wasDropped);
  // Rounds may have left objects in a pool, which only a snapshot shows.
  const hasRounds = ledger.accounts.roundEnds.length >= MIN_REPEATS;
  if (heaps.length > 0 && (!options.atExit || hasRounds)) return false;
  // Any large module's start-up looks like repeated work. The judge can tell, in a fraction of a snapshot's time.
  const needsJudge = heaps.length > 0 && (sawDropped || keptFromRepeatedWork(ledger));
  const hasAllStacks = ledger.info.stackMode === 'auto' || ledger.info.stackMode === 'exact';
  if (needsJudge ? !hasAllStacks : mayPin()) return false;
  const made = scan();
  const open = needsJudge ? (options.openQuestions?.() ?? { blocks: true, handles: true }) : undefined;
  if (open && (open.blocks || (open.handles && mayPin()))) return false;
  if (heaps.length > 0) made.neededNoSnapshot = true;
  return true;
}

/** At exit, what a stack left in a call or two went with `main`, whoever holds it. A finalizer's work shows otherwise. */
function keptFromRepeatedWork({ sites }: Ledger): boolean {
  const callsByStack = new Map<StackId, number>();
  return sites.rows.some(({ stack, tally: { liveCount }, callCount, finalizedCount, estimated }) => {
    const isCounted = callCount > 0 && !estimated;
    const calls = (callsByStack.get(stack) ?? 0) + (isCounted ? Math.min(liveCount, callCount) : liveCount);
    callsByStack.set(stack, calls);
    // The first call may have had a stack of its own: see symbols/forwarded.ts.
    return calls >= MIN_REPEATS - 1 || finalizedCount > 0;
  });
}

export interface HeapScan extends Pick<FindOptions, 'references'> {
  found: HeapObjects[];
}

/**
 * Finds who holds these heaps' blocks. It first goes by linear memory and by which wrappers outlive a collection, which
 * takes tens of milliseconds. A snapshot takes a second or more, and follows only if `needsSnapshot` for some heap.
 */
export function scanHeaps(
  tracer: Scanned,
  heaps: OpenHeap[],
  needsSnapshot: (objects: HeapObjects, heap: OpenHeap) => boolean,
  options: Pick<FindOptions, 'isInCall' | 'skipsStack' | 'onProgress'> = { isInCall: isInCall() },
): HeapScan {
  // A function of its own, or its results would stay in this frame and hold their blocks in the snapshot.
  function withoutSnapshot(): HeapScan | undefined {
    const found = findObjects(tracer, heaps, { ...options, livingWrappers: livingWrappers(tracer) });
    return found.some((objects, at) => needsSnapshot(objects, heaps[at])) ? undefined : { found };
  }
  const decided = withoutSnapshot();
  if (decided) return decided;
  const references = findReferences(tracer, heaps, options.onProgress);
  const living = references ? undefined : livingWrappers(tracer);
  return { references, found: findObjects(tracer, heaps, { ...options, references, livingWrappers: living }) };
}

function livingWrappers({ wrappers }: Scanned): Set<object> | undefined {
  const collect = canTakeSnapshot() && canInspect() && findCollector();
  if (!collect || !wrappers.byWrapper || wrappers.sightings().length === 0) return undefined;
  try {
    collect();
    return new Set(valuesOf(wrappers.byWrapper));
  } catch {
    // The process may not use the inspector. Wrappers then count as alive until their finalizers have run.
    return undefined;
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
  if (canTakeSnapshot()) memories.reviewInstances(() => findCollector()?.());
}

export function isInCall(): boolean {
  return takeRawStack(isInCall).some((frame) => describe(frame).wasm);
}

/** Undefined where the evidence cannot be had. A note then says why. */
function findReferences(tracer: Scanned, heaps: OpenHeap[], onProgress?: OnProgress): References | undefined {
  if (!canTakeSnapshot()) return undefined;
  const test = testOf(heaps.map(({ blocks }) => blocks));
  try {
    // Garbage does not count against the limits.
    if (whyNoSnapshot()) findCollector()?.();
    refuseIf(whyNoSnapshot());
    onProgress?.('Listing JavaScript objects', 0);
    const containers = canInspect() ? markContainers(liveObjects, test) : undefined;
    refuseIf(whyNoSnapshot(containers?.longestLength));
    // The end of the session also stops the engine from following every object's moves, which a snapshot starts.
    return withInspector((inspector) => {
      onProgress?.('Taking a heap snapshot', 0);
      const graph = takeSnapshot();
      onProgress?.('Finding holders', 0);
      const live = containers && {
        containers,
        scopes: scopeReader(inspector, tracer.ledger),
        leaveBareBlock: (references: References) => leaveBareBlock(tracer, heaps, references),
      };
      return referencesIn(graph, test, live);
    });
  } catch (error) {
    const consequence = 'Only objects whose wrappers were seen to die can be called lost.';
    tracer.ledger.note({
      code: 'no-snapshot',
      text: `The JavaScript heap was not scanned: ${messageOf(error)}. ${consequence}`,
    });
    return undefined;
  } finally {
    unmarkContainers();
  }
}

function refuseIf(reason: string | undefined): void {
  if (reason) throw new Error(reason);
}

function leaveBareBlock(tracer: Scanned, heaps: OpenHeap[], references: References): boolean {
  if (heaps.reduce((sum, { blocks }) => sum + blocks.length, 0) > MAX_BLOCKS_TO_CHECK) return true;
  return findObjects(tracer, heaps, { references }).some(({ states, describe }) =>
    [...states].some(([first, state]) => (state === 'lost' || state === 'unknown') && !describe(first).wrapped),
  );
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
  // Node keeps the stream until a later task, and the reader's numbers would seem to hold blocks in the next scan.
  stream.push = end;
  if (failure) throw failure;
  return reader.finish();
}
