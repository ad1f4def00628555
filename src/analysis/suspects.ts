import { formatFrame } from '../symbols/format-frame.ts';
import type { Bytes, Realm } from '../trace/trace.ts';
import { formatBytes, plural } from './format.ts';
import { type Group, groupSites } from './groups.ts';
import { retention, type Step } from './retention.ts';
import type { RealmSelection, Selection } from './select.ts';
import { type Clocks, clocksOf, MIN_ROUNDS, roundsOf, stepAt, type Trend, trendOf } from './trend.ts';

export type { Trend };

/** One line of the user's code in one realm, and how what it holds has changed. */
export interface Suspect extends Group {
  trend: Trend;
  /** What it has gained for good since it first allocated, with what only finalizers freed. */
  grownBytes: Bytes;
  /** While it grew. */
  bytesPerSecond: number;
  /** What it has kept for good, from its first allocation until now, with idle time left out. */
  sparkline: Bytes[];
}

const SPARKLINE_LENGTH = 24;
const TREND_ORDER: Trend[] = ['growing', 'levelled-off', 'set-up'];

const judged = new WeakMap<Selection, Suspect[]>();

/** Every line that holds blocks or left them to a finalizer: those that grow first, then by how much they grew. */
export function classifyGrowth(selection: Selection): Suspect[] {
  let all = judged.get(selection);
  if (!all) {
    all = selection.realms
      .flatMap(classifyRealm)
      .sort(
        (a, b) =>
          TREND_ORDER.indexOf(a.trend) - TREND_ORDER.indexOf(b.trend) ||
          (a.trend === 'growing' ? b.grownBytes - a.grownBytes : b.liveBytes - a.liveBytes),
      );
    judged.set(selection, all);
  }
  return all;
}

/** The lines that keep growing, the likeliest leak first. */
export function findSuspects(selection: Selection): Suspect[] {
  return classifyGrowth(selection).filter(({ trend }) => trend === 'growing');
}

/** Whether no work was repeated often enough for a leak to show. */
export function isTooShortToJudge(selection: Selection): boolean {
  return selection.totals.liveCount > 0 && roundsOf(selection.sites) < MIN_ROUNDS;
}

/** The sentence that the panel and the report lead with. */
export function verdict(selection: Selection, suspects: Suspect[] = findSuspects(selection)): string {
  const { allocCount, liveCount, liveBytes } = selection.totals;
  if (suspects.length > 0) return describeSuspects(suspects);
  if (allocCount + liveCount === 0) return selection.narrowed ? 'Nothing matches.' : 'No allocation was seen.';
  if (liveCount === 0) return 'No leak: no block is live.';
  const live = `${formatBytes(liveBytes)} in ${plural(liveCount, 'block')}`;
  if (isTooShortToJudge(selection)) {
    return `Too early to tell whether ${live} is a leak: repeat the work at least ${2 * MIN_ROUNDS} times.`;
  }
  return `No suspect: nothing keeps growing. What is live, ${live}, is set-up or has levelled off.`;
}

function describeSuspects([first, ...others]: Suspect[]): string {
  const name = first.location ? formatFrame(first.location, { short: true }) : (first.label ?? 'the heap');
  const finding =
    first.finalizedBytes > first.liveBytes
      ? `${name} left ${formatBytes(first.finalizedBytes)} for finalizers to free`
      : `${name} keeps growing and holds ${formatBytes(first.liveBytes)} in ${plural(first.liveCount, 'block')}`;
  return `Likely leak: ${finding}.${others.length > 0 ? ` There ${others.length === 1 ? 'is' : 'are'} ${plural(others.length, 'more suspect')}.` : ''}`;
}

function classifyRealm(part: RealmSelection): Suspect[] {
  const { realm } = part;
  const groups = groupSites({ realms: [part] }, 'title').filter((group) => group.liveCount + group.finalizedCount > 0);
  // Sites that hold nothing now would only add the noise of work in progress.
  const holders = groups.map(({ sites }) => sites.filter((row) => row.liveCount + row.finalizedCount > 0));
  const clocks = clocksOf(realm);
  return retention(realm, holders).map((steps, index) => {
    const group = groups[index];
    return Object.assign(group, {
      key: realm.id + group.key,
      trend: trendOf(holders[index], steps, clocks),
      ...measureGrowth(realm, steps, group.finalizedBytes),
      sparkline: sparklineOf(steps, clocks),
    });
  });
}

function measureGrowth(
  { timeline }: Realm,
  steps: Step[],
  finalizedBytes: Bytes,
): Pick<Suspect, 'grownBytes' | 'bytesPerSecond'> {
  if (steps.length === 0) return { grownBytes: finalizedBytes, bytesPerSecond: 0 };
  const [first, last] = [steps[0], steps[steps.length - 1]];
  // Growth that fits in one span can only be timed from the point before it.
  const from = steps.length > 1 ? first : { point: first.point - 1, bytes: 0 };
  const end = finalizedBytes > 0 ? timeline.length - 1 : last.point;
  const duration = timeline[end].time - (timeline[from.point]?.time ?? 0);
  const grownBytes = last.bytes - from.bytes + finalizedBytes;
  return { grownBytes, bytesPerSecond: duration > 0 ? (1000 * grownBytes) / duration : 0 };
}

function sparklineOf(steps: Step[], { time }: Clocks): Bytes[] {
  if (steps.length === 0) return [];
  const values = [0];
  for (let index = 0; index < SPARKLINE_LENGTH - 1; index++) {
    values.push(steps[stepAt(index / (SPARKLINE_LENGTH - 2), steps, time)].bytes);
  }
  return values;
}
