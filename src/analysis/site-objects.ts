// What a realm knows of objects, site by site: from its scan, or else from the wrappers that it saw.

import type { Bytes, ObjectGroup, Realm, SiteId } from '../trace/trace.ts';
import type { RealmSelection, SelectedSite } from './select-realm.ts';

/** A scan's group, less the objects that have been freed since or that the selection leaves out. */
export interface SiteObjects extends Omit<ObjectGroup, 'site' | 'examples'> {
  row: SelectedSite;
  /** What they retain. */
  bytes: Bytes;
  /** How many more a finalizer has freed already. */
  finalizedCount: number;
}

const NO_PARTS: ObjectGroup['parts'] = { site: [], bytes: [], blockCount: [] };

export function objectsBySite({ realm, sites }: RealmSelection): Map<SiteId, SiteObjects[]> {
  const bySite = new Map<SiteId, SiteObjects[]>();
  if (!realm.scan && !realm.wrappers) return bySite;
  const rows = new Array<SelectedSite | undefined>(realm.sites.length);
  for (const row of sites) rows[row.id] = row;
  const add = (objects: SiteObjects): void => {
    if (!bySite.get(objects.row.id)?.push(objects)) bySite.set(objects.row.id, [objects]);
  };

  const scannedCounts = countsOf(realm);
  for (const { site, examples: _, ...group } of realm.scan?.groups ?? []) {
    const row = rows[site];
    const share = Math.min(1, (row?.liveCount ?? 0) / (scannedCounts.get(site) ?? 1));
    const count = Math.round(share * group.count);
    if (!row || count === 0) continue;
    const scaled = (values: number[]): number[] => values.map((value) => Math.round(share * value));
    const parts = { ...group.parts, bytes: scaled(group.parts.bytes), blockCount: scaled(group.parts.blockCount) };
    add({ ...group, row, count, parts, bytes: parts.bytes.reduce((sum, bytes) => sum + bytes, 0), finalizedCount: 0 });
  }

  const finalized = new Set<SiteId>();
  for (const { site, type, release, finalizer, liveCount } of realm.wrappers ?? []) {
    const row = rows[site];
    if (!row) continue;
    const known = { row, type, release, wrapped: true, parts: NO_PARTS, bytes: 0 };
    const count = realm.scan ? 0 : Math.min(liveCount, row.liveCount);
    if (count > 0) add({ ...known, state: 'unknown', count, finalizedCount: 0 });
    if (!finalizer || row.finalizedCount === 0 || finalized.has(site)) continue;
    finalized.add(site);
    add({ ...known, state: 'finalizer', count: 0, finalizedCount: row.finalizedCount });
  }
  return bySite;
}

export function countOf(objects: SiteObjects[]): number {
  return objects.reduce((sum, { count, finalizedCount }) => sum + count + finalizedCount, 0);
}

function countsOf({ scan }: Realm): Map<SiteId, number> {
  const counts = new Map<SiteId, number>();
  for (const { site, count } of scan?.groups ?? []) counts.set(site, (counts.get(site) ?? 0) + count);
  return counts;
}
