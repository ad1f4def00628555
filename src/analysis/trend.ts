// Tells a leak from a cache and from set-up. All three grow; only a leak is still growing when the app last worked.

import type { Milliseconds, Realm } from '../trace/trace.ts';
import type { Step } from './retention.ts';
import type { SelectedSite } from './select.ts';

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

export function trendOf(sites: SelectedSite[], steps: Step[], clocks: Clocks): Trend {
  const rounds = roundsOf(sites);
  const end = clocks.events.length - 1;
  const start = steps[0]?.point ?? end;
  const isPaced = clocks.time[end] - clocks.time[start] >= MIN_PACED_TIME;

  if (sites.some(isLeftToFinalizer)) return 'growing';
  if (rounds < MIN_ROUNDS) {
    // One call is set-up however much it allocates, unless it goes on and on, as a program's `main` does.
    return isPaced && isRising(steps, clocks.time) && isRising(steps, clocks.events) ? 'growing' : 'set-up';
  }
  if (end - start < MIN_POINTS && sites.some(keepsFromEveryCall)) return 'growing';

  if (isPaced && isRising(steps, clocks.time)) return 'growing';
  // Heavy set-up outweighs the light work after it in events, but not in time.
  const lastStep = steps.at(-1)?.point ?? end;
  const hasStopped = end - lastStep >= MIN_ROUNDS && clocks.time[lastStep] < timeAt(2 / 3, clocks.time, start);
  if (!hasStopped && (isRising(steps, clocks.events) || isDoubling(steps, clocks.events))) return 'growing';
  return 'levelled-off';
}

/** How often the work behind these sites was repeated. Where calls were not counted, any allocation may be one. */
export function roundsOf(sites: SelectedSite[]): number {
  const calls = sites.reduce((most, { site }) => Math.max(most, site.callCount || site.allocCount), 0);
  return calls >= MIN_ROUNDS ? calls : Math.max(calls, new Set(sites.map(({ site }) => site.heap)).size);
}

/** The collector hides this leak from the timeline, but its owner forgets it all the same, call after call. */
function isLeftToFinalizer({ site }: SelectedSite): boolean {
  const forgotten = site.finalizedCount + site.liveCount;
  return (
    site.finalizedCount >= MIN_ROUNDS &&
    (site.callCount || site.allocCount) >= MIN_ROUNDS &&
    forgotten >= site.callCount / 2
  );
}

function keepsFromEveryCall({ site }: SelectedSite): boolean {
  return site.callCount >= MIN_ROUNDS && site.liveCount >= Math.max(MIN_ROUNDS, site.callCount / 2);
}

function timeAt(fraction: number, clock: number[], start: number): number {
  return clock[start] + fraction * (clock[clock.length - 1] - clock[start]);
}

/** The index of the step that held at this fraction of the way from the first step until now. */
export function stepAt(fraction: number, steps: Step[], clock: number[]): number {
  const reading = timeAt(fraction, clock, steps[0].point);
  return Math.max(
    0,
    steps.findLastIndex((step) => clock[step.point] <= reading),
  );
}

/** The first third is left out of the comparison: lazy set-up often shares a line with the leak. */
function isRising(steps: Step[], clock: number[]): boolean {
  if (steps.length <= MIN_STEPS) return false;
  const [early, late, last] = [stepAt(1 / 3, steps, clock), stepAt(2 / 3, steps, clock), steps.length - 1];
  const middleGrowth = steps[late].bytes - steps[early].bytes;
  const lateGrowth = steps[last].bytes - steps[late].bytes;
  if (last - early < MIN_STEPS || lateGrowth === 0 || lateGrowth * MAX_SLOWDOWN < middleGrowth) return false;
  // A buffer that fills and empties also ends on a rise, but to no new height and with no steps that lasted.
  const isNewHigh = steps.every((step, index) => index > late || step.peakBytes < steps[last].bytes);
  return isNewHigh || Math.min(early, late - early, last - late) >= MIN_STEPS;
}

/** A vector that is only pushed to grows in ever larger and rarer steps, and the next one is not yet overdue. */
function isDoubling(steps: Step[], clock: number[]): boolean {
  if (steps.length < MIN_ROUNDS) return false;
  const [a, b, c] = steps.slice(-3);
  const [gap, lastGap] = [clock[b.point] - clock[a.point], clock[c.point] - clock[b.point]];
  const isGeometric = b.bytes >= 1.4 * a.bytes && c.bytes >= 1.4 * b.bytes && lastGap > gap;
  return isGeometric && clock[clock.length - 1] - clock[c.point] <= 2 * lastGap;
}
