// The rules about JavaScript that a module keeps alive: whether it still grows, and whose it is.

import { namesAppLine, titleOf } from '../../analysis/titles.ts';
import { type Bytes, MIN_REPEATS, type Milliseconds, NO_STACK, type PinGroup, type Realm } from '../../trace/trace.ts';
import type { Evidence } from '../evidence/evidence.ts';
import { groupBy } from '../evidence/objects.ts';
import { type AppCall, type Dates, datesOf, type Pinned, type Rise } from '../evidence/pins.ts';
import { hasAnswer, stepAt } from '../evidence/steps.ts';
import { MIN_CALLS } from './growth.ts';
import type { Rule } from './rule.ts';

/** That a call on another line was made once for each may be chance. It is worth a word only from this size on. */
const MIN_INFERRED: Bytes = 100_000;
/** One call may hand over a few. */
const MAX_PER_CALL = 8;
/** A file's date is in whole milliseconds. */
const FILE_CLOCK: Milliseconds = 1;

const pinnedByRounds: Rule = {
  name: 'pinned-by-rounds',
  kind: 'leftover',
  apply: ({ pins }) => (pins?.some(({ rise }) => rise?.rounds) ? [] : undefined),
};

const pinsPileUp: Rule = {
  name: 'pins-pile-up',
  kind: 'piling-up',
  apply: ({ pins }) => (pins?.some(({ rise }) => rise) ? [] : undefined),
};

export const PIN_RULES = [pinnedByRounds, pinsPileUp];

/** Whether there are one or a few entries for each of so many things. One more or less may be in use. */
export function isOneForEach({ count }: PinGroup, things: number): boolean {
  if (things < MIN_REPEATS) return false;
  return (
    Math.abs(count - things) <= Number(things >= MIN_CALLS) || (count % things === 0 && count <= MAX_PER_CALL * things)
  );
}

export function examine(realm: Realm, group: PinGroup, evidence: Evidence): Pinned {
  const stack = namesAppLine(realm, group.stack) ? group.stack : NO_STACK;
  if (group.added) {
    const rise = riseOf(realm, group, group.added, evidence);
    // Outside rounds, what a library registers on its own is its start-up.
    const isStartUp = group.kind === 'slot' && stack === NO_STACK && group.stack !== NO_STACK && !rise?.rounds;
    return { realm, group, stack: group.stack, rise: isStartUp ? undefined : rise };
  }
  const written = stack === NO_STACK ? undefined : titleOf(realm, stack).location;
  const distance = ({ file, line, column }: AppCall): number =>
    written && written.file === file
      ? Math.abs(line - (written.line ?? 0)) + 1 - 1 / (1 + Math.abs(column - (written.column ?? 0)))
      : Number.MAX_SAFE_INTEGER;
  const calls = evidence.appCalls(realm).toSorted((a, b) => distance(a) - distance(b));
  const own = calls[0] && distance(calls[0]) < 1 ? calls[0] : undefined;
  const pinned = { realm, group, stack: own?.stacks[0] ?? stack };
  const fitting = calls.filter((call) => isOneForEach(group, call.count));
  const call = fitting.find(({ count }) => Math.abs(group.count - count) <= 1) ?? fitting[0];
  if (!call || (group.bytes ?? 0) < (call === own ? 1 : MIN_INFERRED)) return pinned;
  const dates = datesOf(realm, call);
  // Their own line had done its work before that call began.
  if (own && own !== call && (datesOf(realm, own).time.at(-1) ?? 0) < dates.time[0]) return pinned;
  return { ...pinned, rise: riseOf(realm, group, dates, evidence) };
}

/** As for blocks: by rounds, else by inputs or calls. */
function riseOf(realm: Realm, group: PinGroup, { time, callCount }: Dates, evidence: Evidence): Rise | undefined {
  const { rounds, inputs } = evidence;
  const scanTime = realm.scan?.time ?? 0;
  // Where old ones may have been removed, those that are left must go back to the start. A ring's do not.
  const mayBeRing = group.added !== undefined && !group.isNeverRemoved;
  function gainsIn(bounds: Milliseconds[], steps: number[]): number {
    const gains = new Set<number>();
    for (const at of time) {
      let step = stepAt(bounds, at);
      while (group.kind === 'file' && step >= 0 && gains.has(step) && bounds[step + 1] < at + FILE_CLOCK) step++;
      gains.add(step);
    }
    const count = steps.filter((step) => gains.has(step)).length;
    const goesOn = steps.slice(-2).some((step) => gains.has(step));
    const goesBack = !mayBeRing || time[0] <= bounds[steps[0] + 1] + FILE_CLOCK;
    return 2 * count > steps.length && goesOn && goesBack ? count : 0;
  }

  const ends = rounds.bounds.get(realm)?.filter((end) => end <= scanTime) ?? [];
  if (hasAnswer({ ...rounds, count: ends.length - 1 })) {
    const count = ends.length - 1;
    const gainCount = gainsIn(ends, [...ends.keys()].slice(0, -1));
    const share = time.filter((at) => stepAt(ends, at) >= 0).length / time.length;
    // Without dates of their own, they are shared out evenly over the rounds and the work before the first.
    const each = group.added ? (share * group.count) / count : Math.floor(group.count / (count + 1));
    const perRound = group.kind === 'slot' ? Number(each.toFixed(2)) : Math.max(1, Math.round(each));
    return gainCount > 0 ? { rounds: { gainCount, count, perRound, isEstimate: !group.added } } : undefined;
  }
  if (group.count < MIN_CALLS || time.length === 0) return undefined;

  const starts = inputs.bounds.get(realm) ?? [];
  if (inputs.count >= MIN_REPEATS) {
    const controls = inputs.byControl.map((steps) => steps.filter((step) => starts[step] < scanTime));
    if (controls.some((steps) => gainsIn(starts, steps) >= MIN_REPEATS)) return {};
    // Once the user has begun, what the page loaded is set-up.
    if (time[time.length - 1] <= starts[0]) return undefined;
  }
  const callsNow = realm.timeline.findLast((point) => point.time <= scanTime)?.callCount ?? 0;
  const [first] = callCount;
  if (group.added && !isSpreadOut(callCount, callsNow)) return undefined;
  if (mayBeRing && 2 * first > callsNow) return undefined;
  const lateCount = callCount.filter((calls) => 2 * calls >= first + callsNow).length;
  return 4 * lateCount >= callCount.length - lateCount ? {} : undefined;
}

/**
 * Cuts the calls since the first was added into five parts. Most of them, and one of the last two, must have added a quarter
 * of their share. Start-up adds them in a few bursts.
 */
function isSpreadOut(callCounts: number[], callsNow: number): boolean {
  const [first] = callCounts;
  const parts = groupBy(callCounts, (calls) => Math.floor((MIN_CALLS * (calls - first)) / (callsNow - first + 1)));
  const busy = [...parts].flatMap(([part, { length }]) => (4 * MIN_CALLS * length >= callCounts.length ? part : []));
  return 2 * busy.length > MIN_CALLS && Math.max(...busy) >= MIN_CALLS - 2;
}
