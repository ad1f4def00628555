// The rules about what the app or the module still holds.

import { type Bytes, NO_STACK } from '../../trace/trace.ts';
import { countOf, type Objects, sum } from '../evidence/objects.ts';
import { factsOf } from '../evidence/stack-facts.ts';
import { MIN_CALLS } from './growth.ts';
import { inState, type Rule, withDoubted } from './rule.ts';

/** Less growth than this is not worth a user's time, unless rounds or a scan show that it is a leak. */
const MIN_GROWTH: Bytes = 800;

export const leftByRounds: Rule = {
  name: 'left-by-rounds',
  kind: 'leftover',
  apply({ objects, growth }) {
    if (!growth.leftovers?.isSteady) return undefined;
    const kept = inState(objects, 'held', 'shared', 'unknown');
    // What only waits for its finalizer has a rule of its own.
    if (sum(inState(objects, 'finalizer').map(({ count }) => count)) > countOf(kept)) return undefined;
    return kept.length > 0 && countOf(kept) >= growth.leftovers.roundCount ? withDoubted(kept, objects) : [];
  },
};

export const pilingUp: Rule = {
  name: 'piling-up',
  kind: 'piling-up',
  apply({ objects, growth, policy }) {
    // What a test still holds may be for the next one.
    if (policy.endOfTest) {
      const unheld = inState(objects, 'unknown').filter(hasNoLikelyHolder);
      return countOf(unheld) >= MIN_CALLS && growth.isRising(unheld) ? unheld : undefined;
    }
    // Without a stack, bare blocks may be anybody's start-up.
    const isObject = ({ row, wrapped }: Objects): boolean =>
      Boolean(row.realm.scan) && (wrapped || row.site.stack !== NO_STACK);
    // What only a library's table has is no longer in use, whatever else points to it.
    const listed = inState(objects, 'shared').filter((some) => some.listed);
    const held = [...inState(objects, 'held', 'unknown').filter(isObject), ...listed];
    const shared = inState(objects, 'shared').filter((some) => !some.listed);
    // What the module holds too is part of a larger whole, like the bodies of a world.
    if (countOf(held) < Math.max(MIN_CALLS, countOf(shared)) || !growth.isRising(held)) return undefined;
    // Stale words make a few of any site's objects look shared.
    return withDoubted([...held, ...shared.filter(({ row }) => held.some((some) => some.row === row))], objects);
  },
};

/** A snapshot showed no holder, and compiled code made it in a module that hands its objects out in wrappers. */
function hasNoLikelyHolder({ wrapped, row: { realm, site } }: Objects): boolean {
  const hasWrappers = realm.wrappers?.some((group) => realm.sites[group.site].heap === site.heap) ?? false;
  return realm.scan?.evidence === 'snapshot' && !wrapped && hasWrappers && factsOf(realm, site.stack).wasmDepth > 2;
}

export const growing: Rule = {
  name: 'growing',
  kind: 'growing',
  apply({ growth }) {
    const isLarge = sum(growth.histories.map(({ grownBytes }) => grownBytes)) >= MIN_GROWTH;
    return isLarge && !growth.leftovers && growth.trend === 'growing' ? [] : undefined;
  },
};
