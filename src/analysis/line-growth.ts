import { stackViewOf } from '../symbols/stack-view.ts';
import type { Bytes, Realm, Site, Trace } from '../trace/trace.ts';
import { siteRetention } from './retention.ts';
import type { SelectedSite } from './select-realm.ts';
import type { Staircase } from './staircase.ts';
import { type Clocks, clocksOf, type Trend, trendOf } from './trend.ts';

const SPARKLINE_LENGTH = 24;

/** How what some sites hold between them has changed. */
export interface LineGrowth {
  trend: Trend;
  /** What they have gained for good since their first point. */
  grownBytes: Bytes;
  /** While they grew, with what only finalizers freed. */
  bytesPerSecond: number;
}

export interface GrowthReader {
  growthOf(rows: SelectedSite[]): LineGrowth;
  /** What they have kept for good, from just before their first allocation until now, with idle time left out. */
  sparklineOf(rows: SelectedSite[]): Bytes[];
}

export function growthReader(
  realm: Realm,
  stepsOf: (rows: SelectedSite[]) => Staircase = siteRetention(realm),
): GrowthReader {
  const clocks = clocksOf(realm);
  return {
    growthOf: (rows) => measure(realm, rows, stepsOf, clocks),
    sparklineOf(rows): Bytes[] {
      const steps = stepsOf(rows);
      return Array.from({ length: steps.length > 0 ? SPARKLINE_LENGTH : 0 }, (_, index) =>
        index === 0 ? 0 : steps.bytes(steps.stepAt((index - 1) / (SPARKLINE_LENGTH - 2), clocks.time)),
      );
    },
  };
}

function measure(
  realm: Realm,
  rows: SelectedSite[],
  stepsOf: (rows: SelectedSite[]) => Staircase,
  clocks: Clocks,
): LineGrowth {
  const steps = stepsOf(rows);
  const trend = trendOf(
    realm,
    rows.map(({ site }) => site),
    steps,
    clocks,
    (test) => stepsOf(rows.filter(({ site }) => test(site))),
  );
  if (steps.length === 0) return { trend, grownBytes: 0, bytesPerSecond: 0 };
  const finalizedBytes = rows.reduce((sum, row) => sum + row.finalizedBytes, 0);
  // Growth that fits in one span can only be timed from the point before it.
  const last = steps.length - 1;
  const from = last > 0 ? steps.point(0) : steps.point(0) - 1;
  const to = finalizedBytes > 0 ? realm.timeline.length - 1 : steps.point(last);
  const duration = realm.timeline[to].time - (from < 0 ? 0 : realm.timeline[from].time);
  const grownBytes = steps.bytes(last) - (last > 0 ? steps.bytes(0) : 0);
  return { trend, grownBytes, bytesPerSecond: duration > 0 ? (1000 * (grownBytes + finalizedBytes)) / duration : 0 };
}

/** By site id: the site as it was when last measured, and the answer for the sites that it was measured with. */
interface Answers {
  /** All else that an answer depends on. */
  basis: unknown[];
  sites: Site[];
  growths: (LineGrowth & { siteCount: number })[];
}

const known = new WeakMap<Realm, { latest?: Answers; byTrace: WeakMap<Trace, Answers> }>();

function answersFor(trace: Trace, realm: Realm): Answers {
  const { latest, byTrace } = known.get(realm) ?? { byTrace: new WeakMap<Trace, Answers>() };
  const own = byTrace.get(trace);
  if (own) return own;
  const basis = [realm.timeline.at(-1), realm.timeline.length, realm.scan, stackViewOf(realm)];
  const answers = latest?.basis.every((part, at) => part === basis[at]) ? latest : { basis, sites: [], growths: [] };
  known.set(realm, { latest: answers, byTrace: byTrace.set(trace, answers) });
  return answers;
}

/**
 * The same reader, which measures again only what has changed: every keystroke in the filter asks about every line.
 * The points that a live realm gains count from its next `Trace` on.
 */
export function cachedGrowthReader(trace: Trace, realm: Realm): GrowthReader {
  const reader = growthReader(realm);
  const { sites, growths } = answersFor(trace, realm);
  sites.length = growths.length = realm.sites.length;
  const growthOf = (rows: SelectedSite[]): LineGrowth => {
    const answer = growths[rows[0].id];
    let holds = answer?.siteCount === rows.length;
    for (let at = 0; holds && at < rows.length; at++)
      holds = growths[rows[at].id] === answer && sites[rows[at].id] === rows[at].site;
    if (holds) return answer;
    const { trend, grownBytes, bytesPerSecond } = reader.growthOf(rows);
    const growth = { trend, grownBytes, bytesPerSecond, siteCount: rows.length };
    for (const { id, site } of rows) {
      sites[id] = site;
      growths[id] = growth;
    }
    return growth;
  };
  return { ...reader, growthOf };
}
