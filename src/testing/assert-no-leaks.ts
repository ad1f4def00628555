import type { SiteId } from '../trace/trace.ts';
import { sharedTracer } from '../tracer/tracer.ts';
import { requireCount, requireFunction, warnOfUnknownOptions } from './arguments.ts';
import { type CoverageOptions, requireCoverage } from './coverage.ts';
import { catchUp } from './current-ledger.ts';
import { requireCollector, runFinalizers } from './finalizers.ts';
import { findGrowth, type Growth } from './growth.ts';
import { describeObjects } from './leaked-objects.ts';
import { isThenable, type Outcome } from './outcome.ts';
import { type Ignore, siteFilter } from './patterns.ts';
import { amount, describeShares, describeViolations, report, violationSummary } from './report.ts';
import { RoundLog } from './round-log.ts';
import { type SiteStack, siteStack } from './stacks.ts';
import type { ContentCheckOptions } from './violations.ts';
import { Watch } from './watch.ts';

export interface LeakCheckOptions extends ContentCheckOptions, CoverageOptions {
  /** Rounds that run first and may grow. 20 by default. */
  warmup?: number;
  /** Rounds that are measured. 60 by default. */
  rounds?: number;
  ignore?: Ignore;
  /** Collects garbage after the rounds, and accepts blocks that finalizers free. The result is then a promise. */
  waitForFinalizers?: boolean;
}

export interface LeakCheck {
  warmup: number;
  rounds: number;
  waitedForFinalizers: boolean;
  /** Both are 0 when the check passes. A failure's error has them too. */
  bytesPerRound: number;
  blocksPerRound: number;
}

/** Repeats `fn`, and throws if the heap keeps growing or an allocator is misused. `fn` gets the round, from 0. */
export function assertNoLeaks(
  fn: (round: number) => unknown,
  options: LeakCheckOptions & { waitForFinalizers: true },
): Promise<LeakCheck>;
export function assertNoLeaks<Returned>(
  fn: (round: number) => Returned,
  options?: LeakCheckOptions & { waitForFinalizers?: false },
): Outcome<Returned, LeakCheck>;
export function assertNoLeaks(
  fn: (round: number) => unknown,
  options?: LeakCheckOptions,
): LeakCheck | Promise<LeakCheck>;
export function assertNoLeaks(
  fn: (round: number) => unknown,
  options: LeakCheckOptions = {},
): LeakCheck | Promise<LeakCheck> {
  const { warmup = 20, rounds = 60, waitForFinalizers = false } = options;
  requireFunction('assertNoLeaks()', fn);
  requireCount('assertNoLeaks()', 'warmup', warmup, 0);
  requireCount('assertNoLeaks()', 'rounds', rounds, 2);
  warnOfUnknownOptions('assertNoLeaks()', options, ['warmup', 'rounds', 'waitForFinalizers']);
  const isIgnored = siteFilter(options.ignore);
  const collect = waitForFinalizers ? requireCollector() : undefined;
  const watch = new Watch(options);
  const log = new RoundLog(watch, waitForFinalizers);

  const work = (): unknown => {
    const done = repeat(warmup + rounds, (round) => {
      catchUp();
      log.round = Math.max(0, round - warmup + 1);
      return fn(round);
    });
    if (!collect) return done;
    return Promise.resolve(done).then(() => {
      catchUp();
      log.collecting = true;
      return runFinalizers(collect, () => watch.eventCount);
    });
  };

  return watch.run(log, work, ({ violations, coverage }): LeakCheck => {
    requireCoverage(coverage, options);
    const growth = growthOf(log, rounds, options.ignore ? isIgnored : undefined);
    const { bytesPerRound = 0, blocksPerRound = 0 } = growth ?? {};
    const result = { warmup, rounds, waitedForFinalizers: waitForFinalizers, bytesPerRound, blocksPerRound };
    if (!growth && violations.length === 0) return result;
    const leak = growth ? [`a leak of ${amount({ bytes: bytesPerRound, count: blocksPerRound })} per round`] : [];
    const paragraphs = [...describeViolations(violations), ...(growth ? describeGrowth(growth, result) : [])];
    throw Object.assign(new Error(report([...violationSummary(violations), ...leak], paragraphs)), result);
  });
}

/** Stays synchronous for as long as `step` does. */
function repeat(times: number, step: (index: number) => unknown): Promise<void> | undefined {
  for (let index = 0; index < times; index++) {
    const result = step(index);
    if (!isThenable(result)) continue;
    return (async (): Promise<void> => {
      await result;
      while (++index < times) await step(index);
    })();
  }
  return undefined;
}

function growthOf(log: RoundLog, rounds: number, isIgnored?: (site: SiteStack) => boolean): Growth<SiteId> | undefined {
  const { ledger } = sharedTracer();
  const spans = log.spans((row) => ledger.blockOf(row).site);
  const sites = [...new Set(spans.map(({ site }) => site))];
  const ignored = new Set(sites.filter((site) => isIgnored?.(siteStack(ledger.sites.rows[site]))));
  const counted = spans.filter(({ site }) => !ignored.has(site));
  return findGrowth(counted, rounds);
}

function describeGrowth({ sites }: Growth<SiteId>, { warmup, rounds, waitedForFinalizers }: LeakCheck): string[] {
  const shares = sites.map(({ site, bytesPerRound, blocksPerRound }) => {
    const { stack, label } = sharedTracer().ledger.sites.rows[site];
    return { site, stack, label, bytes: bytesPerRound, count: blocksPerRound };
  });
  const finalizers = waitedForFinalizers
    ? 'Waited for finalizers: these blocks outlived garbage collection.'
    : 'Did not wait for finalizers: a block that only a finalizer frees counts, unless you pass waitForFinalizers.';
  return [
    ...describeObjects(shares),
    ...describeShares(shares, (left) => `${left} per round`),
    `Ran ${rounds} rounds after a warm-up of ${warmup}. A cache that is still filling needs a longer warm-up.\n${finalizers}`,
  ];
}
