// Tells growth that goes on from a cache and from set-up. All three grow; only the first still did when the app last worked.

import { type Milliseconds, NO_STACK, type Realm, type Site, type StackId } from '../trace/trace.ts';
import type { Staircase } from './staircase.ts';
import { titleOf } from './titles.ts';

export type Trend = 'growing' | 'levelled-off' | 'set-up';

/** Work must be repeated this often before its leftovers count as a pattern. */
export const MIN_ROUNDS = 5;
/** A start-up that lasts long enough to look like growth allocates from more places than this. */
const MIN_START_UP_PATHS = 100;
/** One step may be chance, and two may be one operation that a point cut in half. */
const MIN_STEPS = 3;
/** With fewer points than this a staircase has no shape. */
const MIN_POINTS = 2 * MIN_STEPS;
/** The last third may grow this much slower than the third before it. */
const MAX_SLOWDOWN = 4;
/** A shorter time says more about the compiler and the scheduler than about the app. */
const MIN_QUIET: Milliseconds = 500;
/** A vector grows by a half or more at a time. */
const MIN_LEAP = 1.4;
/** A step is overdue once it has taken this many times as long as any of the recent ones. */
const OVERDUE = 2;
const RECENT_STEPS = 15;
/** Of a line's work: so much must have gained nothing before the line counts as full. */
const MIN_FULL_SHARE = 0.05;
/** One pause counts for at most this share of the trace. */
const MAX_PAUSE_SHARE = 0.05;

/** Readings of two clocks, one for each point of the timeline. Neither runs on while the app is idle. */
export interface Clocks {
  events: number[];
  time: Milliseconds[];
}

/** What some sites have kept, and when. */
interface History extends Clocks {
  realm: Realm;
  sites: Site[];
  steps: Staircase;
  stepsOfSome: StepsOfSome;
}

/** What those of the sites that pass a test have kept. */
type StepsOfSome = (test: (site: Site) => boolean) => Staircase;

/** The first rule that holds decides. If none does, the line has levelled off. */
const RULES: [holds: (history: History) => boolean, trend: Trend][] = [
  [ranOnce, 'set-up'],
  [keepsMeetingNewPaths, 'set-up'],
  [wasFollowedByQuietWork, 'levelled-off'],
  [keepsFromEachOfFewCalls, 'growing'],
  [hasFewSteps, 'levelled-off'],
  [wasFollowedByLightWork, 'levelled-off'],
  [doublesLikeVector, 'growing'],
  [worksOnWithoutGain, 'levelled-off'],
  [isStillRising, 'growing'],
];

export function clocksOf({ timeline }: Realm): Clocks {
  const longestPause = MAX_PAUSE_SHARE * ((timeline.at(-1)?.time ?? 0) - (timeline[0]?.time ?? 0));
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
export function trendOf(
  realm: Realm,
  sites: Site[],
  steps: Staircase,
  { events, time }: Clocks,
  stepsOfSome: StepsOfSome,
): Trend {
  const history = { realm, sites, steps, events, time, stepsOfSome };
  for (const [holds, trend] of RULES) if (holds(history)) return trend;
  return 'levelled-off';
}

/** Where calls were not counted, any allocation may be one. */
export function callsOf(site: Site): number {
  return site.callCount || site.allocCount;
}

/** One call is set-up, however long it takes. A line that is reached once from each of many callers or heaps is not. */
function ranOnce({ realm, sites }: History): boolean {
  if (sites.some((site) => callsOf(site) >= MIN_ROUNDS)) return false;
  const callsByCaller = new Map<string, number>();
  let calls = 0;
  for (const site of sites.length > 1 ? sites : []) {
    const caller = `${site.heap} ${stackOfTitle(realm, site.stack)}`;
    const counted = callsByCaller.get(caller) ?? 0;
    callsByCaller.set(caller, Math.max(counted, callsOf(site)));
    calls += Math.max(0, callsOf(site) - counted);
  }
  return calls < MIN_ROUNDS;
}

/**
 * A runtime that starts calls itself through JavaScript thousands of times, so it seems to have been called again and
 * again. But it runs new code to the end, while repeated work soon runs the same.
 */
function keepsMeetingNewPaths({ realm, sites, steps, events, stepsOfSome }: History): boolean {
  if (sites.length < MIN_START_UP_PATHS || steps.length === 0) return false;
  const callerOf = ({ heap, stack }: Site): string => `${heap} ${stackOfTitle(realm, stack)}`;
  const busy = new Set(sites.filter((site) => callsOf(site) >= MIN_ROUNDS).map(callerOf));
  const once = stepsOfSome((site) => callsOf(site) < MIN_ROUNDS && busy.has(callerOf(site)));
  if (once.length === 0) return false;
  const late = steps.stepAt(2 / 3, events);
  let before = 0;
  for (let step = 0; step < once.length && once.point(step) <= steps.point(late); step++) before = once.bytes(step);
  return 2 * (once.bytes(once.length - 1) - before) > steps.bytes(steps.length - 1) - steps.bytes(late);
}

/** Work that allocates nothing leaves no points. A scan notes how long it went on. */
function wasFollowedByQuietWork({ realm: { scan, timeline }, steps }: History): boolean {
  if (!scan?.quietWork || steps.length === 0) return false;
  const lastGain = timeline[steps.point(steps.length - 1)].time;
  return lastGain <= scan.time && scan.quietWork > Math.max(MIN_QUIET, (lastGain - timeline[steps.point(0)].time) / 2);
}

/** The line started too lately for its curve to have a shape, so its calls are counted instead. */
function keepsFromEachOfFewCalls({ sites, steps, events }: History): boolean {
  if (steps.length > 0 && events.length - 1 - steps.point(0) >= MIN_POINTS) return false;
  return sites.some(
    ({ callCount, liveCount }) => callCount >= MIN_ROUNDS && liveCount >= Math.max(MIN_ROUNDS, callCount / 2),
  );
}

function hasFewSteps({ steps }: History): boolean {
  return steps.length <= MIN_STEPS;
}

/** Heavy set-up outweighs the light work after it in events, but not in time. */
function wasFollowedByLightWork({ steps, time }: History): boolean {
  const last = steps.length - 1;
  return (
    time.length - 1 - steps.point(last) >= MIN_ROUNDS && steps.stepAt(2 / 3, time) === last && isOverdue(steps, time)
  );
}

/** A vector that is only pushed to grows in ever larger and rarer steps, and the next one is not yet overdue. */
function doublesLikeVector({ steps, events }: History): boolean {
  const last = steps.length - 1;
  const isLeap = (step: number): boolean => steps.bytes(step) >= MIN_LEAP * steps.bytes(step - 1);
  const slowsDown = waitFor(last, steps, events) > waitFor(last - 1, steps, events);
  return steps.length >= MIN_ROUNDS && isLeap(last) && isLeap(last - 1) && slowsDown && !isOverdue(steps, events);
}

/** A full cache frees as much as it allocates. With no stacks, the work after set-up looks the same. */
function worksOnWithoutGain({ steps, events }: History): boolean {
  const [start, lastGain, lastWork] = [steps.point(0), steps.point(steps.length - 1), steps.lastPoint].map(
    (point) => events[point],
  );
  return lastWork - lastGain > Math.max(MIN_FULL_SHARE * (lastWork - start), OVERDUE * longestWait(steps, events));
}

/** The first third is left out of the comparison: lazy set-up often shares a line with the leak. */
function isStillRising({ steps, events }: History): boolean {
  const early = steps.stepAt(1 / 3, events);
  const late = steps.stepAt(2 / 3, events);
  const last = steps.length - 1;
  const middleGrowth = steps.bytes(late) - steps.bytes(early);
  const lateGrowth = steps.bytes(last) - steps.bytes(late);
  if (last - early < MIN_STEPS || lateGrowth === 0 || lateGrowth * MAX_SLOWDOWN < middleGrowth) return false;
  // A buffer that fills and empties also ends on a rise, but to no new height and with no steps that lasted.
  return steps.peakBytes(late) < steps.bytes(last) || Math.min(early, late - early, last - late) >= MIN_STEPS;
}

function stackOfTitle(realm: Realm, stack: StackId): StackId {
  const title = titleOf(realm, stack).location?.frame;
  let id = stack;
  while (id !== NO_STACK && realm.stacks.frame[id] !== title) id = realm.stacks.parent[id];
  return id;
}

function isOverdue(steps: Staircase, clock: number[]): boolean {
  return clock[clock.length - 1] - clock[steps.point(steps.length - 1)] > OVERDUE * longestWait(steps, clock);
}

function longestWait(steps: Staircase, clock: number[]): number {
  let longest = 0;
  for (let step = Math.max(1, steps.length - RECENT_STEPS); step < steps.length; step++) {
    longest = Math.max(longest, waitFor(step, steps, clock));
  }
  return longest;
}

function waitFor(step: number, steps: Staircase, clock: number[]): number {
  return clock[steps.point(step)] - clock[steps.point(step - 1)];
}
