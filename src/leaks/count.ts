// Counts and names a line's objects. A count is exact, or says that it is not.

import type { SelectedSite } from '../analysis/select-realm.ts';
import { isCallName, isConstructed, typeName } from '../analysis/type-name.ts';
import { callKeys } from '../symbols/forwarded.ts';
import { commonest, countOf, groupBy, type Objects, sum } from './evidence/objects.ts';
import { factsOf } from './evidence/stack-facts.ts';

export interface Counted {
  type: string;
  /** Whether that type is only the name of the call that made them. */
  isTypeCall: boolean;
  /** Whether a class tells the objects from their parts. If not, a call has made one. */
  isByClass: boolean;
  count: number;
  isExact: boolean;
  /** Those that were counted. The others are their parts. */
  objects: Objects[];
  /** The group that has the most of them. */
  lead: Objects;
}

/** `sites` are all of the line's. */
export function countObjects(all: Objects[], sites: SelectedSite[]): Counted {
  // Blocks that a line loses beside its wrappers are parts of the same objects.
  const wrapped = all.filter((some) => some.wrapped);
  const main = 2 * countOf(wrapped) >= countOf(commonest(all, ({ row }) => row)) ? wrapped : all;
  const { type } = commonest(main, (some) => some.type)[0];
  const rows = new Set(main.filter((some) => some.type === type).map(({ row }) => row));
  // A wrapper that is gone shows no class, but its site's others do.
  const objects = all.filter((some) => rows.has(some.row) && (some.type === type || !some.type));
  const [lead] = objects.toSorted(
    (a, b) =>
      Number(a.row.site.estimated === true) - Number(b.row.site.estimated === true) || countOf([b]) - countOf([a]),
  );
  const { realm, site } = lead.row;
  const isByClass = type !== '' && !isConstructed(realm, site.stack, type);
  const counts = [...groupBy(objects, ({ row }) => callerOf(row))].map(([caller, some]) => {
    const bySite = Array.from(bySameCall(some).values(), countInSite);
    if (isByClass) return { count: sum(bySite), isExact: true };
    // With no class to count by, a call that leaves several blocks each time has made one object.
    const count = Math.max(...bySite);
    const calls = sites.reduce(
      (most, row) => (callerOf(row) === caller ? Math.max(most, row.site.callCount) : most),
      0,
    );
    if (count >= calls || bySite.every((each) => each === count)) return { count, isExact: true };
    // Or else each call took one of several paths.
    return sum(bySite) === calls ? { count: calls, isExact: true } : { count, isExact: false };
  });
  return {
    type: typeName(realm, site.stack, type) ?? '',
    isTypeCall: isCallName(realm, site.stack, type),
    isByClass,
    count: sum(counts.map(({ count }) => count)),
    isExact: counts.every(({ isExact }) => isExact) && !objects.some(({ inDoubt }) => inDoubt),
    objects,
    lead,
  };
}

/** Joins the one block of a first call to those of the later ones. */
function bySameCall(objects: Objects[]): Map<string, Objects[]> {
  const keys = new Map(objects.map((some) => [some, callKeys(some.row.realm, some.row.site.stack)]));
  const known = new Set([...keys.values()].map(({ own }) => own));
  return groupBy(objects, (some) => {
    const { own = '', later = '' } = keys.get(some) ?? {};
    return some.row.allocCount === 1 && known.has(later) ? later : own;
  });
}

/** Objects in doubt count while the scan proves two thirds: all that the ledger never saw freed, or else those that the scan listed. */
function countInSite(objects: Objects[]): number {
  const proved = countOf(objects.filter(({ inDoubt }) => !inDoubt));
  const listed = countOf(objects.filter(({ inDoubt, members }) => !inDoubt || members));
  return [countOf(objects), listed].find((count) => 3 * proved >= 2 * count) ?? proved;
}

export function callerOf({ realm, site }: SelectedSite): string {
  return `${realm.id} ${site.heap} ${site.label} ${factsOf(realm, site.stack).caller}`;
}
