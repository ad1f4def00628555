import type { Row } from '../heap/block-table.ts';
import type { Ledger } from '../heap/ledger.ts';
import { type HeapObjects, openHeaps, type Scanned } from '../scan/find-objects.ts';
import { NO_SITE, type SiteId } from '../trace/trace.ts';
import type { Fate } from './early-scans.ts';
import { scanHeaps } from './scan-process.ts';

/**
 * What has become of the earlier blocks of the sites in one heap. It runs inside a call that allocates for `site`,
 * and takes a snapshot only if linear memory and wrappers do not explain that site's blocks. The block of the
 * site `firstCall` counts as one of them.
 */
export function findFates(
  tracer: Scanned,
  site: SiteId,
  firstCall = NO_SITE,
): { fates: Map<SiteId, Fate>; tookSnapshot: boolean } {
  const { ledger } = tracer;
  const heaps = openHeaps(tracer).filter(({ heap }) => heap.id === ledger.sites.rows[site].heap);
  const { site: siteOfRow } = ledger.blocks;
  const siteOf = (row: Row): SiteId => (siteOfRow[row] === firstCall ? site : siteOfRow[row]);
  const isOpen = (objects: HeapObjects): boolean =>
    !fatesIn(ledger, siteOf, objects, false).some(([id]) => id === site);
  const { found, references } = scanHeaps(tracer, heaps, isOpen, { isInCall: true });
  const tookSnapshot = references !== undefined;
  return { fates: new Map(found.flatMap((objects) => fatesIn(ledger, siteOf, objects, tookSnapshot))), tookSnapshot };
}

function fatesIn(
  ledger: Ledger,
  siteOf: (row: Row) => SiteId,
  { blocks, states }: HeapObjects,
  hasSnapshot: boolean,
): [SiteId, Fate][] {
  const { time } = ledger.blocks;
  const bySite = new Map<SiteId, number[]>();
  blocks.row.forEach((row, block) => {
    if (!bySite.get(siteOf(row))?.push(block)) bySite.set(siteOf(row), [block]);
  });
  return [...bySite].flatMap(([id, all]): [SiteId, Fate][] => {
    if (all.length < 2) return [];
    // The newest are in the locals of the running call, which no scan can see.
    all.sort((a, b) => time[blocks.row[a]] - time[blocks.row[b]]);
    const found = all.slice(0, Math.floor((2 * all.length) / 3)).flatMap((block) => states.get(block) ?? []);
    if (found.length === 0) return [[id, 'part']];
    // Inside a call, a block that the snapshot shows no holder for is `unknown` too.
    if (!hasSnapshot && found.includes('unknown')) return [];
    return [[id, found.every((state) => state === 'held' || state === 'shared') ? 'held' : 'dropped']];
  });
}
