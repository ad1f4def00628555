// What a realm knows of objects: from its scan, or else from the wrappers that it saw.

import type { RealmSelection, SelectedSite } from '../../analysis/select-realm.ts';
import { titleOf } from '../../analysis/titles.ts';
import { fileName } from '../../symbols/format-frame.ts';
import { type Address, type Bytes, NO_SITE, type ObjectGroup, type Realm, type SiteId } from '../../trace/trace.ts';

/** A scan's group, less the objects that have been freed since. */
export interface Objects extends Omit<ObjectGroup, 'site' | 'members'> {
  /** The site of their first blocks. */
  row: SelectedSite;
  /** What they retain. */
  bytes: Bytes;
  /** How many more a finalizer has freed already. */
  finalizedCount: number;
  /** Without a scan: how many have outlived their wrappers. */
  deadCount?: number;
  /** Each one's first block, as a row of `realm.blocks`, and what it retains. Absent where the trace does not say. */
  members?: { block: number; bytes: Bytes }[];
  /** Whether `parts` still describes them. It does not once some have been freed or left out. */
  isWhole: boolean;
}

const NO_PARTS = { site: [], bytes: [], blockCount: [] };
const UNSCANNED = { wrapped: true, parts: NO_PARTS, examples: [], bytes: 0, finalizedCount: 0, isWhole: true };

/** `part` has all of the realm's sites. */
export function objectsOf(part: RealmSelection): Objects[] {
  const { realm, sites } = part;
  if (!realm.scan && !realm.wrappers) return [];
  const rows = new Map(sites.map((row) => [row.id, row]));
  const finalized = new Map<SiteId, Objects>();
  for (const { site, type, release, finalizer } of realm.wrappers ?? []) {
    const row = rows.get(site);
    if (!finalizer || !row?.finalizedCount || finalized.has(site)) continue;
    const { finalizedCount } = row;
    finalized.set(site, { ...UNSCANNED, row, type, release, state: 'finalizer', count: 0, finalizedCount });
  }
  return [...(realm.scan ? scannedObjects(realm, rows) : wrappedObjects(part)), ...finalized.values()];
}

/** The live blocks that were seen to get a wrapper. */
export function wrappedObjects({ realm, sites }: RealmSelection): Objects[] {
  const rows = new Map(realm.wrappers ? sites.map((row) => [row.id, row]) : []);
  return (realm.wrappers ?? []).flatMap(({ site, type, release, liveCount, deadCount }) => {
    const row = rows.get(site);
    const count = Math.min(liveCount, row?.site.liveCount ?? 0);
    return row && count > 0 ? { ...UNSCANNED, row, type, release, state: 'unknown', count, deadCount } : [];
  });
}

function scannedObjects(realm: Realm, rows: Map<SiteId, SelectedSite>): Objects[] {
  const groups = realm.scan?.groups ?? [];
  const blocks = blocksOfScan(realm);
  const scannedCounts = new Map<SiteId, number>();
  for (const { site, count } of groups) scannedCounts.set(site, (scannedCounts.get(site) ?? 0) + count);
  const found = groups.flatMap(({ site, members, ...group }) => {
    const [row, live] = [rows.get(site), blocks.get(site)];
    if (!row || !live) return [];
    const whole = { ...group, row, bytes: sum(group.parts.bytes), finalizedCount: 0, isWhole: true };
    // Which of them have been freed is not known, so the scan says nothing of this site any more.
    if (!members) return live.count >= (scannedCounts.get(site) ?? 0) ? whole : [];
    const kept = members.address.flatMap((address, at) => {
      const block = live.rows.get(address);
      return block === undefined ? [] : { block, bytes: members.bytes[at] };
    });
    return withMembers(whole, kept);
  });
  // A stale word in the module's data can hide an object from the scan, but not from the ledger.
  const hidden = [...groupBy(found, ({ row }) => row)].flatMap(([row, own]): Objects[] => {
    const [{ type, wrapped }] = own;
    const count = (blocks.get(row.id)?.count ?? 0) - countOf(own);
    if (count <= 0 || row.allocCount > row.site.callCount) return [];
    return [{ ...UNSCANNED, row, type, wrapped, state: 'unknown', inDoubt: true, count }];
  });
  return [...found, ...hidden];
}

/** By site: how many blocks that the scan saw are still live, and the rows of those that it lists. */
function blocksOfScan({ scan, blocks }: Realm): Map<SiteId, { count: number; rows: Map<Address, number> }> {
  const bySite = new Map<SiteId, { count: number; rows: Map<Address, number>; isListed: boolean }>();
  for (const { site, members } of scan?.groups ?? []) {
    bySite.set(site, { count: 0, rows: new Map(), isListed: Boolean(members || bySite.get(site)?.isListed) });
  }
  for (let row = 0; scan && row < blocks.site.length; row++) {
    const live = blocks.site[row] !== NO_SITE && blocks.time[row] <= scan.time && bySite.get(blocks.site[row]);
    if (!live) continue;
    live.count++;
    if (live.isListed) live.rows.set(blocks.address[row], row);
  }
  return bySite;
}

function withMembers(objects: Objects, members: NonNullable<Objects['members']>): Objects[] {
  if (members.length === 0) return [];
  const isWhole = objects.isWhole && members.length === objects.count;
  return [{ ...objects, members, isWhole, count: members.length, bytes: sum(members.map(({ bytes }) => bytes)) }];
}

/** Those whose first blocks a selection keeps, given its row for their site. None where that cannot be told. */
export function selectObjects(objects: Objects, { realm, keepsBlock }: RealmSelection, row: SelectedSite): Objects[] {
  if (!keepsBlock) return [objects];
  // Those that a finalizer has freed are in no range, and of no size or age.
  if (objects.count === 0) return [];
  if (row.liveCount === row.site.liveCount) return [{ ...objects, row }];
  const { size, time } = realm.blocks;
  const kept = objects.members?.filter(({ block }) => keepsBlock(size[block], time[block]));
  if (kept) return withMembers({ ...objects, row }, kept);
  const isEveryBlock = objects.count === row.site.liveCount && objects.deadCount !== undefined;
  return isEveryBlock && row.liveCount > 0 ? [{ ...objects, row, count: row.liveCount }] : [];
}

/** As in `the setInterval at Preview.jsx:12`. */
export function timerOf({ timer, row }: Objects): string | undefined {
  const location = timer && titleOf(row.realm, timer.stack).location;
  return location?.file
    ? `the ${timer?.kind} at ${fileName(location.file)}:${location.line}`
    : timer && `a ${timer.kind}`;
}

export function countOf(objects: Objects[]): number {
  return sum(objects.map(({ count, finalizedCount }) => count + finalizedCount));
}

export function bytesOf(objects: Objects[]): Bytes {
  return sum(objects.map(({ bytes }) => bytes));
}

export function sum(values: number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

export function groupBy<Item, Key>(items: Item[], keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return groups;
}

/** The objects that share the most common key. */
export function commonest(objects: Objects[], keyOf: (some: Objects) => unknown): Objects[] {
  return [...groupBy(objects, keyOf).values()].reduce(
    (most, some) => (countOf(some) > countOf(most) ? some : most),
    [],
  );
}
