// The rule about objects that lie in a library's pool, and so are in no line's blocks.

import type { Group } from '../../analysis/groups.ts';
import type { Pooled } from '../../trace/trace.ts';
import { MIN_REPEATS } from '../../trace/trace.ts';
import type { Rule } from './rule.ts';

export const leftInPool: Rule = {
  name: 'left-in-pool',
  kind: 'leftover',
  apply: ({ line }) => (leftInPoolOf(line).length > 0 ? [] : undefined),
};

/** The types in this line's pools that rounds leave, the most numerous first. */
export function leftInPoolOf({ sites }: Group): Pooled[] {
  return sites
    .flatMap(
      ({ realm, id }) => realm.scan?.pooled?.filter((pooled) => pooled.site === id && countPerRound(pooled) > 0) ?? [],
    )
    .sort((a, b) => countPerRound(b) - countPerRound(a));
}

/**
 * The number that most rounds left, if they left the same. A table may keep the wrappers of freed objects, which date from
 * the last round that used their places. So the latest round only has to agree, and uneven numbers prove nothing.
 */
export function countPerRound({ byRound }: Pooled): number {
  const earlier = byRound.slice(0, -1);
  const count = earlier.toSorted((a, b) => a - b)[earlier.length >> 1];
  const isUsual = 2 * earlier.filter((each) => each === count).length > earlier.length;
  return byRound.length >= MIN_REPEATS && isUsual && byRound[earlier.length] >= count ? count : 0;
}
