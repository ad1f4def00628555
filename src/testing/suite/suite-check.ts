import type { Ledger } from '../../heap/ledger.ts';
import type { Block } from '../../heap/observer.ts';
import { canTakeSnapshot } from '../../node/scan-process.ts';
import type { Wrappers } from '../../trace/trace.ts';
import { collectGarbage } from '../../tracer/wrappers/collect-garbage.ts';
import type { Share } from '../block-follower.ts';
import { catchUp, findUnseenWrites } from '../current-ledger.ts';
import { findDropped } from '../dropped.ts';
import { nextTask } from '../finalizers.ts';
import { runningChecks } from '../mute.ts';
import { ownRealm } from '../stacks.ts';
import { askForContentChecks } from '../violations.ts';
import { isIgnoredTest, isReportOnly, type SuiteOptions } from './options.ts';
import { TestRun, TestTracker } from './test-tracker.ts';
import { unseenModules } from './unseen-modules.ts';
import { type DroppedObjects, type Found, verdictOn } from './verdict.ts';

const UNSURE =
  'Wasm Memory could not tell whether some objects are still held, and let them pass. ' +
  "That takes Node's heap snapshot, and a 32-bit memory that no other thread shares.";

/** Checks every test of one file. Each runner's set-up tells it when a test begins and ends. */
export class SuiteCheck {
  readonly #ledger: Ledger;
  readonly #options: SuiteOptions;
  readonly #tracker = new TestTracker();
  readonly #stops: (() => unknown)[];
  readonly #tests: TestRun[] = [];
  /** Tests that have ended, and whose blocks no scan has looked at yet. */
  readonly #unscanned = new Set<TestRun>();
  /** A test that fails stops before its clean-up, so what it leaves says nothing. */
  readonly #excused = new Set<TestRun>();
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
    for (const warning of [...this.#warnings, ...unseenModules(this.#ledger.modules.rows, this.#options)])
      console.warn(warning);
    const verdicts = tests.flatMap((test) => {
      const when =
        test === unknown
          ? 'This happened outside the tests, or while several were running.'
          : `This comes from "${test.name}", and showed only after that test had ended.`;
      return this.#verdictOn(test, [when]) ?? [];
    });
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
    const makers = new Set<TestRun | undefined>(tests.filter((test) => test.liveCount > 0 && !this.#excused.has(test)));
    for (const test of tests) this.#unscanned.delete(test);
    if (makers.size === 0) return;
    // Lets go of the caller's stack, and of what `WeakRef`s keep until the end of the job.
    await nextTask();
    // With no snapshot, only a collection shows which wrappers are gone.
    if (!canTakeSnapshot()) await collectGarbage();
    const isCandidate = ({ row }: Block): boolean => makers.has(tracker.makerOf(row));
    const dropped = findDropped(isCandidate, () => this.#warnings.add(UNSURE));
    for (const { block, kind, type, release, bytes } of dropped) {
      const { stack, label } = block;
      tracker.release(block.row)?.dropped.push({ kind, type, release, stack, label, bytes, count: 1 });
    }
  }

  #verdictOn(test: TestRun, closing?: string[]): string | undefined {
    const { violations, dropped, finalized } = test.takeFindings();
    if (isIgnoredTest(test.name, this.#options)) return undefined;
    const objects = this.#excused.has(test)
      ? []
      : [...dropped, ...finalizedObjects(finalized, this.#ledger.wrappers.rows)];
    if (violations.length + objects.length === 0) return undefined;
    const found: Found = { realm: ownRealm(), dropped: objects, violations };
    return verdictOn([found], this.#options, closing);
  }

  #deliver(heading: string, verdict: string | undefined): Error | undefined {
    if (!verdict) return undefined;
    if (!isReportOnly(this.#options)) return errorOf(verdict);
    console.warn(`${heading}: ${verdict}`);
    return undefined;
  }
}

/** They count as they would have without a collection. A block with no wrapper is part of some object, and not one. */
function finalizedObjects(shares: Share[], wrappers: Wrappers[]): DroppedObjects[] {
  return shares.flatMap(({ site, ...share }) => {
    const { type, release } = wrappers.find((group) => group.site === site && group.finalizer) ?? {};
    return type === undefined ? [] : { ...share, kind: 'finalizer' as const, type, release };
  });
}

/** Its stack has the lines of the findings, and none of the hook that threw it. */
function errorOf(message: string): Error {
  return Object.assign(new Error(message), { stack: `Error: ${message}` });
}
