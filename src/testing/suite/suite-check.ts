import type { Row } from '../../heap/block-table.ts';
import type { Ledger } from '../../heap/ledger.ts';
import { canTakeSnapshot, type HeapScan } from '../../node/scan-process.ts';
import { traceOf } from '../../trace/write-trace.ts';
import { collectGarbage } from '../../tracer/wrappers/collect-garbage.ts';
import { Shares } from '../block-follower.ts';
import { catchUp, findUnseenWrites } from '../current-ledger.ts';
import { failingSuspects, leakFailures, violationFailures } from '../failing.ts';
import { nextTask } from '../finalizers.ts';
import { runningChecks } from '../mute.ts';
import { ownRealm } from '../stacks.ts';
import { askForContentChecks, ViolationLog } from '../violations.ts';
import { Allowance } from './baseline.ts';
import { isIgnoredTest, isReportOnly, type SuiteOptions } from './options.ts';
import { realmOfTest, scanBlocks } from './test-realm.ts';
import { TestRun, TestTracker } from './test-tracker.ts';
import { unseenModules } from './unseen-modules.ts';
import { verdictOn } from './verdict.ts';

const UNSURE =
  'Wasm Memory could not tell whether some objects are still held, and let them pass. ' +
  "That takes Node's heap snapshot, and a 32-bit memory that no other thread shares.";

/** Checks every test of one file. Each runner's set-up tells it when a test begins and ends. */
export class SuiteCheck {
  /** The path of the test file, by which the baseline knows it. */
  file: string | undefined;
  readonly #ledger: Ledger;
  readonly #options: SuiteOptions;
  readonly #tracker = new TestTracker();
  readonly #stops: (() => unknown)[];
  readonly #tests: TestRun[] = [];
  /** Tests that have ended, and whose blocks no scan has looked at yet. */
  readonly #unscanned = new Set<TestRun>();
  /** A test that fails stops before its clean-up, so what it leaves says nothing. */
  readonly #excused = new Set<TestRun>();
  readonly #allowances = new Map<TestRun, Allowance>();
  readonly #kept = new Set<unknown>();
  readonly #warnings = new Set<string>();

  /** `options` may change until the first test. */
  constructor(ledger: Ledger, options: SuiteOptions) {
    this.#ledger = ledger;
    this.#options = options;
    runningChecks().add(this.#tracker);
    this.#stops = [ledger.observe(this.#tracker), askForContentChecks({}), () => runningChecks().delete(this.#tracker)];
  }

  get isRunning(): boolean {
    return this.#stops.length > 0;
  }

  get isIdle(): boolean {
    return this.#tracker.running.size === 0;
  }

  begin(name: string, isConcurrent: boolean): TestRun {
    this.#settle();
    const test = new TestRun(name, isConcurrent);
    this.#tests.push(test);
    this.#tracker.running.add(test);
    return test;
  }

  within<Result>(test: TestRun, work: () => Result): Result {
    return this.#tracker.within(test, work);
  }

  /** For a test's function that the runner lets go of: what its variables hold must not look dropped. */
  keep(fn: unknown): void {
    this.#kept.add(fn);
  }

  /** Only `passed` counts if it is called again. */
  end(test: TestRun, passed: boolean): void {
    if (this.#tracker.running.has(test)) this.#settle();
    if (this.#tracker.running.delete(test)) this.#unscanned.add(test);
    if (!passed || isIgnoredTest(test.name, this.#options)) this.#excused.add(test);
  }

  needsScan(test: TestRun): boolean {
    return this.#unscanned.has(test) && !this.#excused.has(test) && test.liveCount > 0;
  }

  /** What fails a test that has ended. */
  async judge(test: TestRun): Promise<Error | undefined> {
    // One scan serves all the tests that are waiting.
    if (this.needsScan(test)) await this.#scan([...this.#unscanned]);
    this.#unscanned.delete(test);
    return this.#deliver(`In "${test.name}"`, this.#verdictOn(test));
  }

  /** What fails the file: all that came to light after its test had ended, or that belongs to no one test. */
  async judgeRest(): Promise<Error | undefined> {
    this.#settle();
    const { unknown, running } = this.#tracker;
    const tests = [...this.#tests.filter((test) => !running.has(test)), unknown];
    // Nothing has run since the last test was judged.
    await this.#scan(tests.filter((test) => test !== this.#tests.at(-1) || this.#unscanned.has(test)));
    const verdicts = tests.flatMap((test) => {
      const when =
        test === unknown
          ? 'This happened outside the tests, or while several were running.'
          : `This comes from "${test.name}", and showed only after that test had ended.`;
      return this.#verdictOn(test, [when]) ?? [];
    });
    const stale = tests.flatMap((test) => (this.#excused.has(test) ? [] : this.#allowanceOf(test).staleWarning()));
    const unseen = unseenModules(this.#ledger.modules.rows, this.#options);
    for (const warning of new Set([...this.#warnings, ...unseen, ...stale])) console.warn(warning);
    return this.#deliver('After the tests', verdicts.join('\n'));
  }

  /** For a set-up that may turn out not to be connected to its runner. Returns the way to call the warning off. */
  warnOnFirstBlock(text: string): () => void {
    const stop = this.#ledger.observe({
      allocated(): void {
        stop();
        console.warn(`Wasm Memory: ${text}`);
      },
    });
    return stop;
  }

  stop(): void {
    for (const stop of this.#stops.splice(0)) stop();
  }

  /** Brings in what other threads and JavaScript's own writes have done, while it is clear whose doing that is. */
  #settle(): void {
    catchUp();
    findUnseenWrites();
  }

  async #scan(tests: TestRun[]): Promise<void> {
    const tracker = this.#tracker;
    const makers = new Set(tests.filter((test) => test.liveCount > 0 && !this.#excused.has(test)));
    for (const test of tests) this.#unscanned.delete(test);
    if (makers.size === 0) return;
    // Lets go of the caller's stack, and of what `WeakRef`s keep until the end of the job.
    await nextTask();
    // With no snapshot, only a collection shows which wrappers are gone.
    if (!canTakeSnapshot()) await collectGarbage();
    const scan = scanBlocks((row) => makers.has(tracker.makerOf(row) as TestRun));
    const doubtful = new Set<TestRun | undefined>();
    for (const { blocks, states, describe } of scan.found) {
      for (const [first, state] of states) {
        const maker = tracker.makerOf(blocks.row[first]);
        if (!maker || !makers.has(maker)) continue;
        if (state === 'unknown') this.#warnings.add(UNSURE);
        if (state === 'lost' || state === 'finalizer' || describe(first).listed) doubtful.add(maker);
      }
    }
    for (const test of makers) if (doubtful.has(test)) this.#findLeaks(test, tracker.rowsOf(test), scan);
  }

  /** What a finalizer has freed already counts as it would have without a collection. */
  #findLeaks(test: TestRun, rows: Row[], scan: HeapScan): void {
    const suspects = failingSuspects(traceOf([realmOfTest(test, rows, test.finalized.largestFirst(), scan)]));
    test.leaks.push(...leakFailures(suspects, this.#options));
    // Nothing is told twice.
    test.finalized = new Shares();
    const told = new Set(suspects.flatMap(({ accused }) => accused.map(({ row }) => row.id)));
    for (const row of rows) if (told.has(this.#ledger.blocks.site[row])) this.#tracker.release(row);
  }

  #verdictOn(test: TestRun, closing?: string[]): string | undefined {
    if (isIgnoredTest(test.name, this.#options)) return undefined;
    if (!this.#excused.has(test) && test.finalized.largestFirst().length > 0) this.#findLeaks(test, [], { found: [] });
    const violations = test.violations.list();
    test.violations = new ViolationLog();
    const leaks = test.leaks.splice(0).filter(() => !this.#excused.has(test));
    const failures = [...(violations.length > 0 ? violationFailures(violations, ownRealm()) : []), ...leaks];
    return verdictOn(this.#allowanceOf(test).newAmong(failures), closing);
  }

  #allowanceOf(test: TestRun): Allowance {
    const allowance = this.#allowances.get(test) ?? new Allowance(this.file, test.name || '(outside the tests)');
    this.#allowances.set(test, allowance);
    return allowance;
  }

  #deliver(heading: string, verdict: string | undefined): Error | undefined {
    if (!verdict) return undefined;
    if (!isReportOnly(this.#options)) return errorOf(verdict);
    console.warn(`${heading}: ${verdict}`);
    return undefined;
  }
}

/** Its stack has the lines of the findings, and none of the hook that threw it. */
function errorOf(message: string): Error {
  return Object.assign(new Error(message), { stack: `Error: ${message}` });
}
