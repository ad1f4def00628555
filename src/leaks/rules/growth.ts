// Tells growth that goes on from a cache and from set-up. No clock decides: it counts rounds, inputs or calls.

import type { Group } from '../../analysis/groups.ts';
import type { SelectedSite } from '../../analysis/select-realm.ts';
import { type Bytes, MIN_REPEATS } from '../../trace/trace.ts';
import type { Evidence } from '../evidence/evidence.ts';
import { callsOf, type History } from '../evidence/history.ts';
import { hasNoCaller } from '../evidence/lines.ts';
import { groupBy, type Objects, sum } from '../evidence/objects.ts';
import { factsOf } from '../evidence/stack-facts.ts';
import { hasAnswer, type Steps, stepAt } from '../evidence/steps.ts';

export type Trend = 'growing' | 'levelled-off' | 'set-up';

/** A line must have kept something from this many calls before that is a pattern. One action may take several. */
export const MIN_CALLS = 5;

/** What a line has kept from the rounds. */
export interface Leftovers {
  /** In how many of them. */
  roundCount: number;
  bytes: Bytes;
  /** Whether it goes on to the last ones. */
  isSteady: boolean;
  /** Set where only so many of the last rounds count, as once a library's pool has overflowed. */
  lastCount?: number;
}

/** How what one line holds has changed. */
export class Growth {
  readonly histories: History[];
  /** How many times the line has run, at least, in the realm where it ran most. */
  readonly calls: number;
  /** Absent until enough rounds have ended. */
  readonly leftovers: Leftovers | undefined;
  #trend: Trend | undefined;

  constructor(
    private readonly line: Group,
    private readonly evidence: Evidence,
  ) {
    this.histories = evidence.historiesOf(line.sites);
    this.calls = this.histories.reduce((most, { realm }) => Math.max(most, callsIn(this.#sitesIn(realm))), 0);
    const { rounds } = evidence;
    if (!hasAnswer(rounds) || !this.histories.some(({ realm }) => rounds.bounds.has(realm))) return;
    this.leftovers = this.#leftByRounds(this.histories);
  }

  get trend(): Trend {
    this.#trend ??=
      this.#rises(this.histories) || this.histories.some((history) => this.#awaitsInput(history))
        ? 'growing'
        : this.calls < MIN_CALLS || this.isStartUp
          ? 'set-up'
          : 'levelled-off';
    return this.#trend;
  }

  /** Whether the blocks of these objects' sites still rise. */
  isRising(objects: Objects[]): boolean {
    return this.#rises(this.evidence.historiesOf([...new Set(objects.map(({ row }) => row))]));
  }

  /**
   * Whether such objects have been made all along since the app first used the module, going by their own dates. A block
   * whose stack was borrowed joins its site only when that is found out, so the site's history does not tell.
   */
  isStillMade(objects: Objects[]): boolean {
    return [...groupBy(objects, ({ row }) => row)].some(([{ realm, site }, own]) => {
      const history = this.evidence.historyOfRealm(realm);
      const firstUse = this.evidence.firstUses(realm).get(site.heap) ?? Number.POSITIVE_INFINITY;
      const ends = [Number.NEGATIVE_INFINITY, ...realm.timeline.map(({ time }) => time)];
      const blocks = own.flatMap(({ members = [] }) => members);
      const points = blocks.map(({ block }) => stepAt(ends, realm.blocks.time[block])).filter((at) => at > firstUse);
      if (new Set(points).size < MIN_CALLS) return false;
      const middle = (history.callsAt(points.reduce((a, b) => Math.min(a, b))) + history.callsNow) / 2;
      const lateCount = points.filter((point) => history.callsAt(point) > middle).length;
      return 4 * lateCount >= points.length - lateCount;
    });
  }

  /** A library's own work, which has kept nothing since the app first used the module. */
  get isStartUp(): boolean {
    return this.histories.every((history) => this.#isStartUp(history));
  }

  /** Whether it keeps something on most of its calls. A frame loop that works for forgotten objects does not. */
  get keepsFromMostCalls(): boolean {
    return this.histories.some(({ realm, rows }) => 2 * keptCallsIn(rows) > callsIn(this.#sitesIn(realm)));
  }

  /** Whether it has allocated since the last round ended, with no input from the user. A frame loop does. */
  get runsOnItsOwn(): boolean {
    const idle = this.leftovers ? this.evidence.idleSites : undefined;
    return idle !== undefined && this.line.sites.some(({ realm, id }) => idle(realm).has(id));
  }

  #sitesIn(realm: History['realm']): SelectedSite[] {
    return this.histories.length === 1 ? this.line.sites : this.line.sites.filter((row) => row.realm === realm);
  }

  #isStartUp({ realm, rows, stairs }: History): boolean {
    if (rows.some(({ site }) => factsOf(realm, site.stack).namesApp)) return false;
    const firstUse = this.evidence.firstUses(realm).get(rows[0].site.heap);
    if (firstUse !== undefined) return stairs.point(stairs.length - 1) <= firstUse;
    return rows.every(({ site }) => site.estimated || factsOf(realm, site.stack).reenters);
  }

  #rises(histories: History[]): boolean {
    const { inputs } = this.evidence;
    if (this.leftovers) return this.#leftByRounds(histories).isSteady;
    const firstInput = ({ realm }: History): number => inputs.bounds.get(realm)?.[0] ?? Number.NEGATIVE_INFINITY;
    // Once the user has begun, what the page loaded is set-up.
    const active = histories.filter(
      (history) =>
        history.stairs.length > 0 &&
        (inputs.count < MIN_REPEATS || history.timeOf(history.stairs.length - 1) > firstInput(history)),
    );
    if (active.length === 0) return false;
    if (inputs.count >= MIN_REPEATS) {
      const leftoversOf = this.#leftoversOf(histories, inputs);
      const rises = (steps: number[]): boolean => {
        const { roundCount, isSteady } = leftoversOf(steps, true);
        return isSteady && roundCount >= MIN_REPEATS;
      };
      if (inputs.byControl.some((steps) => steps.length >= MIN_REPEATS && rises(steps))) return true;
    }
    return active.some((history) => this.#risesWithCalls(history));
  }

  /** It kept something on most calls of one input's work, and that control has not been used since. Other work says nothing. */
  #awaitsInput({ realm, rows }: History): boolean {
    const { inputs } = this.evidence;
    if (this.leftovers || !inputs.bounds.has(realm) || this.calls < MIN_CALLS) return false;
    const survivors = rows.map((row) => ({ site: row.site, some: this.evidence.survivorsOf(row, inputs) }));
    const steps = survivors.flatMap(({ site, some }) => {
      const keptCalls = Math.min(some?.count ?? 0, callsOf(site));
      return some && keptCalls >= MIN_CALLS && 2 * keptCalls > this.calls && site.freeCount < some.count
        ? [...some.steps]
        : [];
    });
    return steps.length > 0 && inputs.byControl.some((own) => own.at(-1) === most(steps));
  }

  #risesWithCalls(history: History): boolean {
    const { realm, rows, stairs } = history;
    if (callsIn(this.#sitesIn(realm)) < MIN_CALLS || Math.max(keptCallsIn(rows), stairs.length) < MIN_CALLS)
      return false;
    // Set-up that shares the line mostly has stacks of its own, which do not repeat.
    const repeating = rows.filter(({ site }) => callsOf(site) >= MIN_CALLS);
    const [own] = repeating.length % rows.length > 0 ? this.evidence.historiesOf(repeating) : [history];
    if (this.#isStartUp(history) || own.stairs.length === 0 || !keepsPace(own) || worksOnWithoutGain(own)) return false;
    // Blocks with no recorded caller are an arbitrary share of the heap, so the whole must rise too.
    if (!rows.every(hasNoCaller)) return true;
    const middle = (own.callsAt(own.stairs.point(0)) + own.callsNow) / 2;
    const lateGain = (of: History): Bytes => of.keptAfterCalls(of.callsNow) - of.keptAfterCalls(middle);
    return 2 * lateGain(this.evidence.historyOfRealm(realm)) > lateGain(own);
  }

  /** Three rounds in a row are an answer, whatever came before them. */
  #leftByRounds(histories: History[]): Leftovers {
    const { rounds } = this.evidence;
    const leftoversOf = this.#leftoversOf(histories, rounds);
    const all = Array.from({ length: rounds.count }, (_, round) => round);
    const whole = leftoversOf(all);
    if (whole.isSteady || whole.roundCount < MIN_REPEATS) return whole;
    const lastCount = all.length - 1 - all.findLastIndex((round) => leftoversOf([round]).roundCount === 0);
    const last = lastCount >= MIN_REPEATS ? leftoversOf(all.slice(-lastCount)) : whole;
    return last.isSteady ? { ...last, lastCount } : whole;
  }

  /** Steady means: most of these steps left something, and the line holds more than before the last two of them. */
  #leftoversOf(histories: History[], steps: Steps): (chosen: number[], fromFirstGain?: boolean) => Leftovers {
    const parts = histories.flatMap((history) => {
      const bounds = steps.bounds.get(history.realm);
      return bounds ? { history, bounds } : [];
    });
    const survivors = parts.flatMap(({ history }) =>
      history.rows.flatMap((row) => this.evidence.survivorsOf(row, steps) ?? []),
    );
    const gains = new Set(survivors.flatMap((some) => [...some.steps]));
    // A buffer that grows in place has only one surviving block.
    for (const { history, bounds } of parts) {
      for (let step = 0; step < history.stairs.length; step++) {
        if (history.stairs.bytes(step) > 0) gains.add(stepAt(bounds, history.timeOf(step)));
      }
    }
    const gainSince = (step: number): Bytes =>
      sum(parts.map(({ history, bounds }) => history.keptAt(Infinity) - history.keptAt(bounds[step] ?? Infinity)));
    return (all, fromFirstGain) => {
      const chosen = fromFirstGain ? all.slice(all.findIndex((step) => gains.has(step))) : all;
      const roundCount = chosen.filter((step) => gains.has(step)).length;
      const survivingBytes = sum(survivors.map((some) => some.bytes));
      // What it has freed of earlier steps is subtracted.
      const bytes = Math.min(gainSince(chosen[0]), survivingBytes || Infinity);
      const lastTwo = chosen.slice(-2);
      const goesOn = lastTwo.some((step) => gains.has(step)) && gainSince(lastTwo[0]) > 0;
      const isSteady = 2 * roundCount > chosen.length && goesOn && gainSince(0) * chosen.length > survivingBytes;
      return { roundCount, bytes: roundCount > 0 ? bytes : 0, isSteady };
    };
  }
}

/** The later half of the calls since the line began has added at least a quarter as much as the earlier half. */
function keepsPace(history: History): boolean {
  const { stairs } = history;
  const start = history.callsAt(stairs.point(0) - 1);
  const marks = [start + 1, (start + history.callsNow) / 2, history.callsNow];
  // The first call may do set-up too.
  const [first, half, all] = marks.map((calls) => history.keptAfterCalls(calls));
  // A buffer that fills and empties also ends on a rise, but to no new height.
  const isRefill =
    4 * (half - first) < all - half &&
    all <= stairs.peakBytes(stairs.lastStep((point) => history.callsAt(point) <= marks[1]));
  return all > half && 4 * (all - half) >= half - first && !isRefill;
}

/** A full cache frees as much as it allocates: it has worked on for twice as long as any recent gain took. */
function worksOnWithoutGain(history: History): boolean {
  const { stairs } = history;
  const callsAtStep = (step: number): number => history.callsAt(step < 0 ? stairs.point(0) - 1 : stairs.point(step));
  let longestWait = 1;
  for (let step = stairs.length >> 1; step < stairs.length; step++) {
    longestWait = Math.max(longestWait, callsAtStep(step) - callsAtStep(step - 1));
  }
  return history.callsAt(stairs.lastPoint) - callsAtStep(stairs.length - 1) > 2 * longestWait;
}

/** A line that is reached once from each of many callers or heaps has run many times. A library's start-up has not. */
function byCaller(rows: SelectedSite[], countIn: (rows: SelectedSite[]) => number): number {
  if (rows.length === 1) return countIn(rows);
  const { realm } = rows[0];
  const callers = groupBy(rows, ({ site }) => `${site.heap} ${factsOf(realm, site.stack).caller}`);
  const counts = Array.from(callers.values(), countIn);
  return factsOf(realm, rows[0].site.stack).namesApp ? sum(counts) : most(counts);
}

function callsIn(rows: SelectedSite[]): number {
  return byCaller(rows, (own) => {
    const calls = own.map(({ site }) => callsOf(site));
    const direct = calls.filter((_, at) => !factsOf(own[at].realm, own[at].site.stack).reenters);
    if (direct.length === calls.length || direct.length === 0) return most(calls);
    // One long call comes back into the module over and over, but runs most of its code only once.
    return Math.max(most(direct), calls.sort((a, b) => a - b)[calls.length >> 1]);
  });
}

/** From how many calls, at most, these sites still have a block. */
function keptCallsIn(rows: SelectedSite[]): number {
  return byCaller(rows, (own) => most(own.map(({ site }) => Math.min(callsOf(site), site.liveCount))));
}

function most(counts: number[]): number {
  return counts.reduce((largest, count) => Math.max(largest, count), 0);
}
