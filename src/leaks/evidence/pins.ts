// JavaScript that a module keeps alive. Slots and files are dated. A handle is not, so its history is that of a call
// in the app's code that has been made once for each.

import { titleOf } from '../../analysis/titles.ts';
import { NO_STACK, type PinGroup, type Realm, type StackId } from '../../trace/trace.ts';
import { groupBy, sum } from './objects.ts';

export type Dates = NonNullable<PinGroup['added']>;

export interface Pinned {
  realm: Realm;
  group: PinGroup;
  /** Leads to the app's line. `NO_STACK` where that is unknown. */
  stack: StackId;
  /** Absent unless their number still rises. */
  rise?: Rise;
  /** `group` is one line's share, by count, of entries that several lines' objects keep. */
  isShare?: boolean;
}

export interface Rise {
  /** With rounds: how many of those before the scan left some, and how many entries one leaves. */
  rounds?: { gainCount: number; count: number; perRound: number; isEstimate: boolean };
}

/** A place in the app's JavaScript that has led to allocations. */
export interface AppCall {
  /** The stacks that end at it. */
  stacks: StackId[];
  /** How many times it has, at least. */
  count: number;
  file?: string;
  line: number;
  column: number;
}

/** The scan's groups, with the slots that one line took in one table as one, whoever called it. */
export function pinsOf(realm: Realm): PinGroup[] {
  const keyOf = (group: PinGroup): unknown =>
    group.kind === 'slot' ? `${group.table} ${titleOf(realm, group.stack).location?.frame}` : group;
  return Array.from(groupBy(realm.scan?.pins ?? [], keyOf).values(), (groups) => {
    if (groups.length === 1) return groups[0];
    const column = (name: keyof Dates): number[] =>
      groups.flatMap(({ added }) => added?.[name] ?? []).sort((a, b) => a - b);
    return {
      ...groups[0],
      count: sum(groups.map(({ count }) => count)),
      bytes: groups[0].bytes === undefined ? undefined : sum(groups.map(({ bytes = 0 }) => bytes)),
      added: { time: column('time'), callCount: column('callCount') },
      isNeverRemoved: groups.every(({ isNeverRemoved }) => isNeverRemoved),
    };
  });
}

export function appCallsOf(realm: Realm): AppCall[] {
  const { stacks, sites, frames } = realm;
  const counts = new Float64Array(stacks.frame.length);
  for (const { stack, callCount } of sites) if (stack !== NO_STACK) counts[stack] = Math.max(counts[stack], callCount);
  for (let stack = counts.length - 1; stack >= 0; stack--) {
    const parent = stacks.parent[stack];
    if (parent !== NO_STACK) counts[parent] = Math.max(counts[parent], counts[stack]);
  }
  const inScripts = [...counts.keys()].filter((stack) => counts[stack] > 0 && !frames[stacks.frame[stack]].wasm);
  return [...groupBy(inScripts, (stack) => stacks.frame[stack])].flatMap(([frame, own]) => {
    const { location } = titleOf(realm, own[0]);
    if (location?.frame !== frame || location.kind !== 'app') return [];
    const { file, line = 0, column = 0 } = location;
    return { stacks: own, count: sum(own.map((stack) => counts[stack])), file, line, column };
  });
}

/** The points of the timeline at which a call allocated. */
export function datesOf({ stacks, sites, timeline }: Realm, call: AppCall): Dates {
  const isBelow = new Uint8Array(stacks.frame.length);
  for (const stack of call.stacks) isBelow[stack] = 1;
  stacks.parent.forEach((parent, stack) => {
    isBelow[stack] ||= isBelow[parent] ?? 0;
  });
  const before = new Float64Array(sites.length);
  const points = timeline.filter(({ sites: { id, liveBytes, peakBytes } }) => {
    let hasAllocated = false;
    id.forEach((site, row) => {
      const hasOnlyFreed = peakBytes[row] <= before[site] && liveBytes[row] < before[site];
      hasAllocated ||= isBelow[sites[site].stack] === 1 && !hasOnlyFreed;
      before[site] = liveBytes[row];
    });
    return hasAllocated;
  });
  return { time: points.map(({ time }) => time), callCount: points.map(({ callCount = 0 }) => callCount) };
}
