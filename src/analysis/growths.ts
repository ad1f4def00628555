import type { Growth, Milliseconds, Realm } from '../trace/trace.ts';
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
