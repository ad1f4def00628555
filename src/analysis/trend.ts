// Tells a leak from a cache and from set-up. All three grow; only a leak is still growing when the app last worked.

import { type Milliseconds, NO_STACK, type Realm, type Site, type StackId } from '../trace/trace.ts';
import type { Staircase } from './staircase.ts';
import { titleOf } from './titles.ts';

export type Trend = 'growing' | 'levelled-off' | 'set-up';

/** Work must be repeated this often before its leftovers count as a pattern. */
export const MIN_ROUNDS = 5;
/** One step may be chance, and two may be one operation that a point cut in half. */
const MIN_STEPS = 3;
/** Over less time than this, the wall clock mostly measures the compiler and the scheduler. */
const MIN_PACED_TIME: Milliseconds = 1000;
/** The last third may grow this much slower than the third before it. */
const MAX_SLOWDOWN = 4;
/** With fewer points than this a staircase has no shape. */
const MIN_POINTS = 2 * MIN_STEPS;
const RECENT_STEPS = 15;

/** Readings of two clocks, one for each point of the timeline. Neither runs on while the app is idle. */
export interface Clocks {
  events: number[];
  time: Milliseconds[];
}

export function clocksOf({ timeline }: Realm): Clocks {
  const longestPause = ((timeline.at(-1)?.time ?? 0) - (timeline[0]?.time ?? 0)) / 20;
  let time = 0;
  return {
    events: timeline.map((point) => point.eventCount),
    time: timeline.map((point, index) => {
      if (index > 0) time += Math.min(point.time - timeline[index - 1].time, longestPause);
      return time;
    }),
  };
}

/** `steps` is what these sites have kept. */
export function trendOf(realm: Realm, sites: Site[], steps: Staircase, { events, time }: Clocks): Trend {
  if (sites.some(isLeftToFinalizer)) return 'growing';
  const end = events.length - 1;
  const start = steps.length > 0 ? steps.point(0) : end;
  const isPaced = time[end] - time[start] >= MIN_PACED_TIME;

  if (!isRepeated(realm, sites)) {
    // One call is set-up however much it allocates, unless it goes on and on, as a program's `main` does.
    return isPaced && isRising(steps, time) && isRising(steps, events) ? 'growing' : 'set-up';
  }
  if (end - start < MIN_POINTS && sites.some(keepsFromEveryCall)) return 'growing';
  if (steps.length <= MIN_STEPS) return 'levelled-off';
  // With no stacks, set-up and the work after it share one site, and only the very end tells them apart.
  if (sites.every((site) => site.stack === NO_STACK) && isOverdue(steps, events)) return 'levelled-off';
  if (isPaced && isRising(steps, time)) return 'growing';

  // Heavy set-up outweighs the light work after it in events, but not in time.
  const last = steps.length - 1;
  const hasStopped = end - steps.point(last) >= MIN_ROUNDS && steps.stepAt(2 / 3, time) === last;
  if (isDoubling(steps, events) && !(hasStopped && isOverdue(steps, time))) return 'growing';
  return !hasStopped && isRising(steps, events) ? 'growing' : 'levelled-off';
}

/** Where calls were not counted, any allocation may be one. */
export function callsOf(site: Site): number {
  return site.callCount || site.allocCount;
}

/** A line that is reached once from each of many callers, or on each of many heaps, is repeated too. */
function isRepeated(realm: Realm, sites: Site[]): boolean {
  if (sites.some((site) => callsOf(site) >= MIN_ROUNDS)) return true;
  const callsByCaller = new Map<string, number>();
  let calls = 0;
  for (const site of sites.length > 1 ? sites : []) {
    const caller = `${site.heap} ${stackOfTitle(realm, site.stack)}`;
    const counted = callsByCaller.get(caller) ?? 0;
    callsByCaller.set(caller, Math.max(counted, callsOf(site)));
    calls += Math.max(0, callsOf(site) - counted);
  }
  return calls >= MIN_ROUNDS;
}

function stackOfTitle(realm: Realm, stack: StackId): StackId {
  const title = titleOf(realm, stack).location?.frame;
  let id = stack;
  while (id !== NO_STACK && realm.stacks.frame[id] !== title) id = realm.stacks.parent[id];
  return id;
}

/** The collector hides this leak from the timeline, but its owner forgets it all the same, call after call. */
function isLeftToFinalizer(site: Site): boolean {
  const forgotten = site.finalizedCount + site.liveCount;
  return site.finalizedCount >= MIN_ROUNDS && callsOf(site) >= MIN_ROUNDS && forgotten >= site.callCount / 2;
}

function keepsFromEveryCall(site: Site): boolean {
  return site.callCount >= MIN_ROUNDS && site.liveCount >= Math.max(MIN_ROUNDS, site.callCount / 2);
}

/** The first third is left out of the comparison: lazy set-up often shares a line with the leak. */
function isRising(steps: Staircase, clock: number[]): boolean {
  if (steps.length <= MIN_STEPS) return false;
  const early = steps.stepAt(1 / 3, clock);
  const late = steps.stepAt(2 / 3, clock);
  const last = steps.length - 1;
  const middleGrowth = steps.bytes(late) - steps.bytes(early);
  const lateGrowth = steps.bytes(last) - steps.bytes(late);
  if (last - early < MIN_STEPS || lateGrowth === 0 || lateGrowth * MAX_SLOWDOWN < middleGrowth) return false;
  // A buffer that fills and empties also ends on a rise, but to no new height and with no steps that lasted.
  return steps.peakBytes(late) < steps.bytes(last) || Math.min(early, late - early, last - late) >= MIN_STEPS;
}

/** A vector that is only pushed to grows in ever larger and rarer steps, and the next one is not yet overdue. */
function isDoubling(steps: Staircase, clock: number[]): boolean {
  const last = steps.length - 1;
  const isLeap = (step: number): boolean => steps.bytes(step) >= 1.4 * steps.bytes(step - 1);
  const slowsDown = waitFor(last, steps, clock) > waitFor(last - 1, steps, clock);
  return steps.length >= MIN_ROUNDS && isLeap(last) && isLeap(last - 1) && slowsDown && !isOverdue(steps, clock);
}

/** Whether the next step has taken twice as long as any of the recent ones did. */
function isOverdue(steps: Staircase, clock: number[]): boolean {
  let longestWait = 0;
  for (let step = Math.max(1, steps.length - RECENT_STEPS); step < steps.length; step++) {
    longestWait = Math.max(longestWait, waitFor(step, steps, clock));
  }
  return clock[clock.length - 1] - clock[steps.point(steps.length - 1)] > 2 * longestWait;
}

function waitFor(step: number, steps: Staircase, clock: number[]): number {
  return clock[steps.point(step)] - clock[steps.point(step - 1)];
}
