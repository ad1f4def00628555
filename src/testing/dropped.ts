import { typeName } from '../analysis/type-name.ts';
import type { Row } from '../heap/block-table.ts';
import type { Block } from '../heap/observer.ts';
import type { StackTable } from '../heap/stack-table.ts';
import { scanHeaps } from '../node/scan-process.ts';
import { type HeapObjects, type OpenHeap, openHeaps } from '../scan/find-objects.ts';
import { measure, toScan } from '../scan/scan-realm.ts';
import { type Bytes, NO_STACK, type StackId } from '../trace/trace.ts';
import { traceOf } from '../trace/write-trace.ts';
import { sharedTracer } from '../tracer/tracer.ts';
import { droppedKindOf, failingSuspects } from './failing.ts';
import type { DroppedKind } from './objects.ts';
import { resolveFrames } from './stacks.ts';

/** An object that the app let go of without freeing it. */
export interface Dropped {
  /** The one that its wrapper pointed to. */
  block: Block;
  kind: DroppedKind;
  /** Its class, or the call that made it. Empty if neither is known. */
  type: string;
  release?: string;
  /** What it retains. */
  bytes: Bytes;
  blockCount: number;
}

/** The paths through Wasm whose blocks a snapshot has shown to be parts of something else. */
const partPaths = new Set<string>();

/**
 * Scans for dropped objects whose first block is a candidate. Call it after an `await`, when no frame holds them.
 * `onUnknown` is called for each that may be held by something that the scan cannot see.
 */
export function findDropped(isCandidate: (block: Block) => boolean, onUnknown?: () => void): Dropped[] {
  const tracer = sharedTracer();
  const { ledger } = tracer;
  const candidatesIn = ({ blocks, states }: HeapObjects): number[] =>
    [...states.keys()].filter((first) => isCandidate(ledger.blockOf(blocks.row[first])));
  const pathsOf = (rows: Row[]): Set<string> => {
    const stacks = new Set(
      rows.map((row) => ledger.blockOf(row)).flatMap((block) => (isCandidate(block) ? block.stack : [])),
    );
    return new Set([...stacks].map((stack) => wasmPathOf(ledger.stacks, stack)));
  };
  // An object that may be held by a bare pointer takes a snapshot. So does a module whose wrappers were never seen, once for
  // each path: only the snapshot tells parts of older objects, like a table's rows, from objects in a library's list.
  const needsSnapshot = (objects: HeapObjects, { heap }: OpenHeap): boolean =>
    objects.blocks.row.some((row, block) => objects.isUndecided(block) && isCandidate(ledger.blockOf(row))) ||
    (!ledger.wrappers.rows.some(({ site }) => ledger.sites.rows[site].heap === heap.id) &&
      [...pathsOf([...objects.blocks.row])].some((path) => !partPaths.has(path)));
  const heaps = openHeaps(tracer).filter(({ blocks }) => blocks.row.some((row) => isCandidate(ledger.blockOf(row))));
  if (heaps.length === 0) return [];

  const { found, references } = scanHeaps(tracer, heaps, needsSnapshot);
  const dropped = found.flatMap((objects) => {
    const { row } = objects.blocks;
    for (const path of pathsOf([...row])) partPaths.add(path);
    for (const path of pathsOf([...objects.states.keys()].map((first) => row[first]))) partPaths.delete(path);
    const { bytes, counts } = measure(ledger, objects);
    return candidatesIn(objects).flatMap((first) => {
      const state = objects.states.get(first);
      if (state === 'unknown') onUnknown?.();
      const { type, release, listed } = objects.describe(first);
      if (state !== 'lost' && state !== 'finalizer' && !listed) return [];
      const block = ledger.blockOf(objects.blocks.row[first]);
      return [{ block, state, type, ...(release && { release }), bytes: bytes[first], blockCount: counts[first] }];
    });
  });
  if (dropped.length === 0) return [];

  const realm = { ...tracer.realm(), scan: toScan(ledger, found, { references }) };
  resolveFrames(realm);
  const kinds = new Map(
    failingSuspects(traceOf([realm])).flatMap((suspect) =>
      suspect.accused.map(({ row, state }) => [`${row.id} ${state}`, droppedKindOf(suspect)]),
    ),
  );
  return dropped.flatMap(({ state, ...each }) => {
    const kind = kinds.get(`${each.block.site} ${state}`);
    return kind ? { ...each, kind, type: typeName(realm, each.block.stack, each.type) ?? '' } : [];
  });
}

/** The innermost Wasm frames, which are the same whichever test calls. */
function wasmPathOf({ frame, parent, frames }: StackTable, stack: StackId): string {
  const path: number[] = [];
  for (let at = stack; at !== NO_STACK && frames[frame[at]].wasm; at = parent[at]) path.push(frame[at]);
  return path.join();
}
