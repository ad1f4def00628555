import * as vitest from 'vitest';
import { realTimers } from '../finalizers.ts';
import type { SuiteCheck } from './suite-check.ts';
import type { TestRun } from './test-tracker.ts';

type Task = vitest.TestContext['task'];

const NO_TIMEOUT = 0;
const LONGEST_WAIT = 60_000;

const { setTimeout, clearTimeout } = realTimers;

export function checkVitest(suite: SuiteCheck): void {
  if (!('onTestFinished' in (vitest as object))) throw new Error('wasm-memory/vitest needs Vitest 1.6 or later.');
  const waiting = new Set<() => void>();

  /**
   * A scan stops the thread, and would use up the time of tests that run beside this one. The wait is bounded because
   * a hook holds one of Vitest's slots, which those tests may need.
   */
  function othersEnded(timeout: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, Math.min(timeout || LONGEST_WAIT, LONGEST_WAIT));
      waiting.add(() => resolve(clearTimeout(timer)));
    });
  }

  function begin(task: Task): TestRun {
    suite.file = task.file?.filepath;
    return suite.begin(fullName(task), task.concurrent === true);
  }

  async function finish(task: Task, test: TestRun): Promise<void> {
    suite.end(test, task.result?.state === 'pass');
    if (suite.isIdle) {
      for (const resume of waiting) resume();
      waiting.clear();
    } else if (suite.needsScan(test)) await othersEnded(task.timeout);
    fail(await suite.judge(test));
  }

  // Vitest reads the parameters' source for the fixtures that a hook needs, so they must be destructured.
  const { aroundEach } = vitest as Partial<typeof vitest>;
  if (aroundEach) {
    aroundEach(async (run, { task }) => {
      const test = begin(task);
      // Only afterwards has Vitest let go of the test's assertions, and of the errors that those hold.
      await suite.within(test, run).finally(() => finish(task, test));
    }, NO_TIMEOUT);
  } else {
    // Before 4.1 a test cannot be given an async context, so what concurrent tests drop fails their file.
    vitest.beforeEach(({ task, onTestFinished }) => {
      const test = begin(task);
      // The first of these runs last, after the test's own hooks and the teardown of its fixtures.
      onTestFinished(() => finish(task, test), NO_TIMEOUT);
    });
  }
  vitest.afterAll(async () => {
    const failure = await suite.judgeRest();
    // Without isolation, the next file runs the set-up again in this realm.
    suite.stop();
    fail(failure);
  }, NO_TIMEOUT);
}

function fullName({ name, suite }: Pick<Task, 'name' | 'suite'>): string {
  return suite ? `${fullName(suite)} > ${name}` : name;
}

function fail(failure: Error | undefined): void {
  if (failure) throw failure;
}
