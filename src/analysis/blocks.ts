import { type Address, type Bytes, type Milliseconds, NO_SITE, type Realm, type SiteId } from '../trace/trace.ts';
import type { RealmSelection, SelectedSite, Selection } from './select.ts';

export interface BlockRow {
  realm: Realm;
  site: SiteId;
  address: Address;
  size: Bytes;
  time: Milliseconds;
  age: Milliseconds;
}

/** The rows in `realm.blocks` of the live blocks that the selection keeps. */
export function keptRows({
  realm,
  hasSite,
  keepsBlock,
}: Pick<RealmSelection, 'realm' | 'hasSite' | 'keepsBlock'>): Uint32Array {
  const { site, size, time } = realm.blocks;
  const rows = new Uint32Array(site.length);
  let count = 0;
  for (let row = 0; row < site.length; row++) {
    if (site[row] === NO_SITE || hasSite[site[row]] !== 1) continue;
    if (!keepsBlock || keepsBlock(size[row], time[row])) rows[count++] = row;
  }
  return rows.subarray(0, count);
}

/** The largest live blocks of some of a selection's sites; of equal ones, the oldest. */
export function largestBlocks(selection: Selection, sites: SelectedSite[], limit: number): BlockRow[] {
  const rows = selection.realms.flatMap((part) => {
    const { realm, offset } = part;
    const own = sites.filter((row) => row.realm === realm);
    if (own.length === 0) return [];
    const hasSite = new Uint8Array(realm.sites.length);
    for (const { id } of own) hasSite[id] = 1;
    const { site, address, size, time } = realm.blocks;
    return largestRows({ ...part, hasSite }, limit).map((row) => ({
      realm,
      site: site[row],
      address: address[row],
      size: size[row],
      time: offset + time[row],
      age: realm.time - time[row],
    }));
  });
  return rows.sort((a, b) => b.size - a.size || a.time - b.time).slice(0, limit);
}

/** Sorts only the candidates, and drops the losers whenever there are twice too many. */
function largestRows(part: RealmSelection, limit: number): number[] {
  const { size, time, address } = part.realm.blocks;
  const compare = (a: number, b: number): number => size[b] - size[a] || time[a] - time[b] || address[a] - address[b];
  let rows: number[] = [];
  let lastWinner: number | undefined;
  for (const row of keptRows(part)) {
    if (lastWinner !== undefined && compare(row, lastWinner) > 0) continue;
    if (rows.push(row) < 2 * limit) continue;
    rows = rows.sort(compare).slice(0, limit);
    lastWinner = rows.at(-1);
  }
  return rows.sort(compare).slice(0, limit);
}
