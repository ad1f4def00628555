// Shows the judge one test as if no other had run: only its blocks, its objects and its counts.

import type { Row } from '../../heap/block-table.ts';
import type { Ledger } from '../../heap/ledger.ts';
import { groupBy } from '../../leaks/evidence/objects.ts';
import { type HeapScan, scanHeaps } from '../../node/scan-process.ts';
import { type HeapObjects, type OpenHeap, openHeaps } from '../../scan/find-objects.ts';
import { wasmPathOf } from '../../scan/wasm-path.ts';
import type { Realm, Site } from '../../trace/trace.ts';
import { sharedTracer } from '../../tracer/tracer.ts';
import type { Share } from '../block-follower.ts';
import { realmWithObjects } from '../scanned-realm.ts';
import type { TestRun } from './test-tracker.ts';

/** The paths through Wasm whose blocks a snapshot has shown to be parts of something else. */
const partPaths = new Set<string>();

/** Finds who holds these blocks. Call it after an `await`, when no frame holds them. */
export function scanBlocks(isCandidate: (row: Row) => boolean): HeapScan {
  const tracer = sharedTracer();
  const { ledger } = tracer;
  const pathsOf = (rows: Row[]): string[] => {
    const stacks = new Set(rows.filter(isCandidate).map((row) => ledger.blockOf(row).stack));
    return [...stacks].map((stack) => wasmPathOf(ledger.stacks, stack).join());
  };
  // An object that may be held by a bare pointer takes a snapshot. So does a module whose wrappers were never seen, once for
  // each path: only the snapshot tells parts of older objects, like a table's rows, from objects in a library's list.
  const needsSnapshot = (objects: HeapObjects, { heap }: OpenHeap): boolean =>
    objects.blocks.row.some((row, block) => objects.isUndecided(block) && isCandidate(row)) ||
    (!ledger.wrappers.rows.some(({ site }) => ledger.sites.rows[site].heap === heap.id) &&
      pathsOf([...objects.blocks.row]).some((path) => !partPaths.has(path)));
  const heaps = openHeaps(tracer).filter(({ blocks }) => blocks.row.some(isCandidate));
  if (heaps.length === 0) return { found: [] };

  const scan = scanHeaps(tracer, heaps, needsSnapshot);
  for (const { blocks, states } of scan.found) {
    for (const path of pathsOf([...blocks.row])) partPaths.add(path);
    for (const path of pathsOf([...states.keys()].map((first) => blocks.row[first]))) partPaths.delete(path);
  }
  return scan;
}

/** `rows` are the test's live blocks, and `finalized` those of its blocks that a finalizer freed. */
export function realmOfTest(test: TestRun, rows: Row[], finalized: Share[], scan: HeapScan): Realm {
  const own = new Set(rows);
  const realm = realmWithObjects(scan, (row) => own.has(row));
  const blocks = blocksAt(sharedTracer().ledger, rows);
  const bySite = groupBy(blocks.site, (id) => id);
  const sites = realm.sites.map((site, id): Site => {
    // A block whose stack was estimated may have moved to another site since.
    const allocCount = Math.max(test.allocCounts.get(id) ?? 0, bySite.get(id)?.length ?? 0);
    const callCount = Math.ceil((site.callCount * allocCount) / (site.allocCount || 1));
    const none = { liveCount: 0, liveBytes: 0, finalizedCount: 0, finalizedBytes: 0, finalizedByRound: undefined };
    return { ...site, ...none, allocCount, freeCount: allocCount, callCount };
  });
  for (const { site, count, bytes } of finalized)
    Object.assign(sites[site], { finalizedCount: count, finalizedBytes: bytes });
  blocks.site.forEach((id, at) => {
    sites[id].freeCount--;
    sites[id].liveCount++;
    sites[id].liveBytes += blocks.size[at];
  });
  return { ...realm, sites, blocks, timeline: [], marks: [], violations: [] };
}

function blocksAt({ blocks }: Ledger, rows: Row[]): Record<keyof Realm['blocks'], number[]> {
  const [address, size, site, time] = [blocks.address, blocks.size, blocks.site, blocks.time].map((column) =>
    rows.map((row) => column[row]),
  );
  return { address, size, site, time };
}
