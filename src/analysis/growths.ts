import type { Bytes, Growth, Milliseconds, Realm, StackId } from '../trace/trace.ts';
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

export function addedBy(growths: Growth[]): Bytes {
  return growths.reduce((sum, { fromBytes, toBytes }) => sum + toBytes - fromBytes, 0);
}

export interface GrowingLine extends Titled {
  /** Of its first growth. */
  stack: StackId;
  bytes: Bytes;
  count: number;
}

/** The lines behind these growths, by how much they added. */
export function growingLines(rows: GrowthRow[]): GrowingLine[] {
  const lines = new Map<string, GrowingLine>();
  for (const { growth, title, location } of rows) {
    const key = JSON.stringify([title, location?.file, location?.line]);
    const line = lines.get(key) ?? { title, location, stack: growth.stack, bytes: 0, count: 0 };
    line.bytes += addedBy([growth]);
    line.count++;
    lines.set(key, line);
  }
  return [...lines.values()].sort((a, b) => b.bytes - a.bytes);
}

/** For the memories whose blocks are not traced, the lines that grew them are all that we know. */
export function untracedGrowth(selection: Selection): GrowingLine[] {
  const isUntraced = ({ realm, growth }: GrowthRow): boolean => realm.heaps[growth.heap].source === 'none';
  return growingLines(selectGrowths(selection).filter((row) => row.location && isUntraced(row)));
}
