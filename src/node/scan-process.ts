// Part of a library that also loads in browsers, so it asks for Node's modules only when it runs.

import { formatBytes } from '../analysis/format.ts';
import { testOf } from '../scan/blocks.ts';
import { markContainers, unmarkContainers } from '../scan/containers.ts';
import { type OnProgress, type OpenHeap, openHeaps, type Scanned } from '../scan/find-objects.ts';
import type { HeapGraph } from '../scan/heap-graph.ts';
import { type References, referencesIn } from '../scan/references.ts';
import { type ScanOptions, scanRealm } from '../scan/scan-realm.ts';
import { SnapshotReader } from '../scan/snapshot-reader.ts';
import { messageOf } from '../symbols/loader.ts';
import type { Bytes } from '../trace/trace.ts';
import { describe, takeRawStack } from '../tracer/stacks/raw-stack.ts';
import { findCollector } from '../tracer/wrappers/collect-garbage.ts';
import { canInspect } from './inspector.ts';
import { liveObjects } from './live-objects.ts';

/** The engine needs several times the heap's size to take a snapshot of it. */
export const LARGEST_HEAP: Bytes = 500e6;

/** Scans this thread with the best evidence that the runtime gives, and leaves the result in the ledger. Never throws. */
export function scanProcess(
  tracer: Scanned,
  options: Pick<ScanOptions, 'atExit' | 'quietWork' | 'onProgress'> = {},
): void {
  try {
    // First, since looking at a memory keeps it alive until the job ends. What an instance held when the app dropped it
    // is no leak, but at exit the app has dropped them all.
    if (canTakeSnapshot() && !options.atExit && tracer.ledger.totals.liveCount > 0) findCollector()?.();
    reviewInstances(tracer);
    const heaps = openHeaps(tracer);
    const references = heaps.length > 0 ? findReferences(tracer, heaps, options.onProgress) : undefined;
    const { groups } = scanRealm(tracer, { ...options, references, isInCall: isInCall() }, heaps);
    const most = references?.unseenCount ?? 0;
    if (groups.some(({ state, wrapped, count }) => state === 'unknown' && !wrapped && count > 1 && count <= most)) {
      const places = `${most.toLocaleString('en')} places that a scan cannot read, such as BigInts`;
      tracer.ledger.note({
        code: 'unread-numbers',
        text: `Pointers could be in ${places}, so objects that could be held there are not called lost.`,
      });
    }
  } catch (error) {
    tracer.ledger.note({
      code: 'no-scan',
      text: `There was no scan for lost objects, so suspects rest on growth alone: ${messageOf(error)}`,
    });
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
export function findReferences(
  { ledger }: Scanned,
  heaps: OpenHeap[],
  onProgress?: OnProgress,
): References | undefined {
  if (!canTakeSnapshot()) return undefined;
  const consequence = 'so only objects whose wrappers were seen to die can be called lost';
  if (process.getBuiltinModule('node:v8').getHeapStatistics().used_heap_size > LARGEST_HEAP) {
    ledger.note({
      code: 'no-snapshot',
      text: `The JavaScript heap is over ${formatBytes(LARGEST_HEAP)} and was not scanned, ${consequence}.`,
    });
    return undefined;
  }
  const test = testOf(heaps.map(({ blocks }) => blocks));
  try {
    onProgress?.('Listing JavaScript objects', 0);
    const hidden = canInspect() ? markContainers(liveObjects, test) : undefined;
    onProgress?.('Taking a heap snapshot', 0);
    const graph = takeSnapshot();
    onProgress?.('Finding holders', 0);
    return referencesIn(graph, test, hidden);
  } catch (error) {
    ledger.note({ code: 'no-snapshot', text: `The JavaScript heap could not be scanned (${error}), ${consequence}.` });
    return undefined;
  } finally {
    unmarkContainers();
  }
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
