import type { Bytes } from '../trace/trace.ts';

/** A block that was live at the end of at least one round. Rounds count from 1; 0 is any time before them. */
export interface Span<Site> {
  site: Site;
  size: Bytes;
  born: number;
  /** The round that freed it, `Infinity` while it is live. */
  died: number;
}

export interface Rate {
  bytesPerRound: number;
  blocksPerRound: number;
}

export interface Growth<Site> extends Rate {
  /** The sites that grew, fastest first. */
  sites: (Rate & { site: Site })[];
}

/**
 * Finds growth that goes on to the last round. The rounds are cut into thirds, and rates come from the last, by
 * when pools have run dry and caches have filled.
 */
export function findGrowth<Site>(spans: Span<Site>[], rounds: number): Growth<Site> | undefined {
  const third = Math.max(1, Math.floor(rounds / 3));
  const bySite = new Map<Site, Span<Site>[]>();
  for (const span of spans) {
    const group = bySite.get(span.site);
    if (group) group.push(span);
    else bySite.set(span.site, [span]);
  }
  const pilesUp = blocksPileUp(spans, rounds, third) && hasLastingCause(spans, [...bySite.values()], rounds, third);
  if (!pilesUp && !startsLate(spans, rounds) && !blocksSwell(spans, rounds, third)) return undefined;

  const sites = [...bySite]
    .map(([site, group]) => ({ site, ...rateOf(group, rounds - third, rounds) }))
    .filter((rate) => rate.bytesPerRound > 0 || rate.blocksPerRound > 0)
    .sort((a, b) => b.bytesPerRound - a.bytesPerRound);
  return { ...rateOf(spans, rounds - third, rounds), sites };
}

/**
 * Comparing the highs and lows of whole thirds cancels work that is released in batches. Asking for a block that
 * outlives the last third rules out a working set that merely varies.
 */
function blocksPileUp(spans: Span<unknown>[], rounds: number, third: number): boolean {
  const counts = levels(spans, rounds, () => 1);
  const rangeBefore = (end: number): { low: number; high: number } => {
    const part = counts.slice(Math.max(0, end - third + 1), end + 1);
    return { low: part.reduce((a, b) => Math.min(a, b)), high: part.reduce((a, b) => Math.max(a, b)) };
  };
  const [first, middle, last] = [2, 1, 0].map((back) => rangeBefore(rounds - back * third));
  const outlives = ({ born, died }: Span<unknown>): boolean =>
    died > rounds && born > rounds - 2 * third && born <= rounds - third;
  return first.high < middle.high && middle.high < last.high && middle.low < last.low && spans.some(outlives);
}

/** A cache that fills and then a singleton make two rises, but neither goes on. */
function hasLastingCause(spans: Span<unknown>[], bySite: Span<unknown>[][], rounds: number, third: number): boolean {
  const keepsPace = (site: Span<unknown>[]): boolean => {
    const earlier = rateOf(site, rounds - 2 * third, rounds - third).blocksPerRound;
    return earlier > 0 && rateOf(site, rounds - third, rounds).blocksPerRound >= earlier / 2;
  };
  // A leak may also come from a new site each round, such as under a label for each request.
  return bySite.some(keepsPace) || mostlyRises(stepsOf(levels(spans, rounds, () => 1)).slice(-third));
}

/** A pool that runs dry shortly before the end leaves too few rounds to compare thirds. */
function startsLate(spans: Span<unknown>[], rounds: number): boolean {
  const steps = stepsOf(levels(spans, rounds, () => 1));
  return steps.every((step) => step >= 0) && steps.slice(-3).every((step) => step > 0);
}

/** The same blocks hold ever more. A scratch buffer that keeps its largest size grows too, but in few rounds. */
function blocksSwell(spans: Span<unknown>[], rounds: number, third: number): boolean {
  const steps = stepsOf(levels(spans, rounds, (span) => span.size)).slice(-2 * third);
  return steps.every((step) => step >= 0) && mostlyRises(steps.slice(0, third)) && mostlyRises(steps.slice(third));
}

function stepsOf(level: number[]): number[] {
  return level.slice(1).map((value, round) => value - level[round]);
}

function mostlyRises(steps: number[]): boolean {
  return steps.filter((step) => step > 0).length > steps.length / 2;
}

/** The live weight at the end of each round. */
function levels(spans: Span<unknown>[], rounds: number, weigh: (span: Span<unknown>) => number): number[] {
  const level = new Array<number>(rounds + 1).fill(0);
  for (const span of spans) {
    level[span.born] += weigh(span);
    if (span.died <= rounds) level[span.died] -= weigh(span);
  }
  for (let round = 1; round <= rounds; round++) level[round] += level[round - 1];
  return level;
}

function rateOf(spans: Span<unknown>[], from: number, to: number): Rate {
  let bytes = 0;
  let blocks = 0;
  for (const { born, died, size } of spans) {
    const change = Number(born <= to && died > to) - Number(born <= from && died > from);
    bytes += change * size;
    blocks += change;
  }
  return { bytesPerRound: bytes / (to - from), blocksPerRound: blocks / (to - from) };
}
