import type { Bytes, Growth, Milliseconds, Realm } from '../trace/trace.ts';
import type { Selection } from './select.ts';
import { type Titled, titleOf } from './titles.ts';

export interface GrowthRow extends Titled {
  key: string;
  realm: Realm;
  growth: Growth;
  time: Milliseconds;
}

/** Each time that linear memory grew, earliest first. The size of a growth is what it added. */
export function selectGrowths(selection: Selection): GrowthRow[] {
  const rows: GrowthRow[] = [];
  for (const { realm, offset, keepsOrigin, keepsBlock } of selection.realms) {
    realm.growths.forEach((growth, id) => {
      if (!keepsOrigin(growth) || keepsBlock?.(growth.toBytes - growth.fromBytes, growth.time) === false) return;
      rows.push({
        key: `${realm.id}/${id}`,
        realm,
        growth,
        time: offset + growth.time,
        ...titleOf(realm, growth.stack),
      });
    });
  }
  return rows.sort((a, b) => a.time - b.time);
}

export interface GrowingLine extends Titled {
  bytes: Bytes;
  count: number;
}

/** For the memories whose blocks are not traced: the lines that grew them, by how much. It is all that we know of them. */
export function untracedGrowth(selection: Selection): GrowingLine[] {
  const lines = new Map<string, GrowingLine>();
  for (const { realm, growth, title, location } of selectGrowths(selection)) {
    if (realm.heaps[growth.heap].source !== 'none' || !location) continue;
    const key = JSON.stringify([title, location.file, location.line]);
    const line = lines.get(key) ?? { title, location, bytes: 0, count: 0 };
    line.bytes += growth.toBytes - growth.fromBytes;
    line.count++;
    lines.set(key, line);
  }
  return [...lines.values()].sort((a, b) => b.bytes - a.bytes);
}
