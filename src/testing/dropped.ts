import { select } from '../analysis/select.ts';
import { findSuspects } from '../analysis/suspects.ts';
import { typeName } from '../analysis/type-name.ts';
import type { Block } from '../heap/observer.ts';
import { findReferences, isInCall } from '../node/scan-process.ts';
import { findObjects, type HeapObjects, type OpenHeap, openHeaps } from '../scan/find-objects.ts';
import { measure, toScan } from '../scan/scan-realm.ts';
import type { Bytes } from '../trace/trace.ts';
import { traceOf } from '../trace/write-trace.ts';
import { sharedTracer } from '../tracer/tracer.ts';
import { resolveFrames } from './stacks.ts';

/** An object that the app let go of without freeing it. */
export interface Dropped {
  /** The one that its wrapper pointed to. */
  block: Block;
  kind: 'lost' | 'finalizer';
  /** Its class, or the call that made it. Empty if neither is known. */
  type: string;
  release?: string;
  /** What it retains. */
  bytes: Bytes;
  blockCount: number;
}

/**
 * Scans for dropped objects whose first block is a candidate. Call it after an `await`, when no frame holds them.
 * `onUnknown` is called for each that may be held by something that the scan cannot see.
 */
export function findDropped(isCandidate: (block: Block) => boolean, onUnknown?: () => void): Dropped[] {
  const tracer = sharedTracer();
  const { ledger } = tracer;
  const candidatesIn = ({ blocks, states }: HeapObjects): number[] =>
    [...states.keys()].filter((first) => isCandidate(ledger.blockOf(blocks.row[first])));
  // A snapshot takes most of a second. Blocks that are only parts of older objects, like a table's rows, need none.
  // This is a function of its own, or its results would stay in our frame and hold their blocks in the snapshot.
  const heapsWithCandidates = (): OpenHeap[] => {
    const heaps = openHeaps(tracer).filter(({ blocks }) => blocks.row.some((row) => isCandidate(ledger.blockOf(row))));
    const suspected = findObjects(tracer, heaps, {}).map((objects) => candidatesIn(objects).length > 0);
    return heaps.filter((_, position) => suspected[position]);
  };
  const scanned = heapsWithCandidates();
  if (scanned.length === 0) return [];

  const references = findReferences(tracer, scanned);
  const found = findObjects(tracer, scanned, { references, isInCall: isInCall() });
  const dropped = found.flatMap((objects) => {
    const { bytes, counts } = measure(ledger, objects);
    return candidatesIn(objects).flatMap((first): Dropped[] => {
      const kind = objects.states.get(first);
      if (kind === 'unknown') onUnknown?.();
      if (kind !== 'lost' && kind !== 'finalizer') return [];
      const { type, release } = objects.describe(first);
      const block = ledger.blockOf(objects.blocks.row[first]);
      return [{ block, kind, type, ...(release && { release }), bytes: bytes[first], blockCount: counts[first] }];
    });
  });
  if (dropped.length === 0) return [];

  // The rules that keep a library's own start-up out of a report apply here too.
  const realm = { ...tracer.realm(), scan: toScan(ledger, found, { references }) };
  resolveFrames(realm);
  // The candidates' functions have returned, so none is waiting with a pointer.
  realm.frames = realm.frames.map((frame) => (frame.result === 'awaited' ? { ...frame, result: undefined } : frame));
  const suspects = findSuspects(select(traceOf([realm]))).filter(({ kind }) => kind !== 'growing');
  const accused = new Set(suspects.flatMap(({ sites }) => sites.map(({ id }) => id)));
  return dropped
    .filter(({ block }) => accused.has(block.site))
    .map((each) => ({ ...each, type: typeName(realm, each.block.stack, each.type) ?? '' }));
}
