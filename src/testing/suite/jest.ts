// Jest's own hooks skip concurrent tests, and cannot be made to run last. So this works on jest-circus's tree of tests.

import { isThenable } from '../outcome.ts';
import type { SuiteCheck } from './suite-check.ts';
import type { TestRun } from './test-tracker.ts';

interface Group {
  type: 'describeBlock';
  name: string;
  parent?: Group;
  children: (Group | Test)[];
  hooks: object[];
}

interface Test {
  type: 'test';
  name: string;
  parent: Group;
  fn: (...args: unknown[]) => unknown;
  concurrent: boolean;
  failing: boolean;
  errors: unknown[];
}

interface CircusState {
  rootDescribeBlock: Group;
  currentlyRunningTest: Test;
}

/** The longest that a timer can wait. */
const NO_TIMEOUT = 2 ** 31 - 1;

export function checkJest(suite: SuiteCheck): void {
  const state = findState();
  if (state) {
    attach(state, suite);
    return;
  }
  if ('afterAll' in globalThis) throw new Error("wasm-memory/jest needs Jest's default runner, jest-circus.");
  // Under `setupFiles` the runner has not loaded yet. It is ready when it defines its globals.
  const stopWarning = suite.warnOnFirstBlock(
    'no test is checked. Under Jest, list wasm-memory/jest in `setupFilesAfterEnv`.',
  );
  Object.defineProperty(globalThis, 'afterAll', {
    configurable: true,
    set(value: unknown): void {
      Object.defineProperty(globalThis, 'afterAll', { value, configurable: true, enumerable: true, writable: true });
      stopWarning();
      checkJest(suite);
    },
  });
}

function findState(): CircusState | undefined {
  const key = Object.getOwnPropertySymbols(globalThis).find(({ description }) => description === 'JEST_STATE_SYMBOL');
  return key && Reflect.get(globalThis, key);
}

function attach(state: CircusState, suite: SuiteCheck): void {
  const root = state.rootDescribeBlock;
  const hook = (type: string, fn: () => unknown): object => {
    return { type, fn, parent: root, timeout: NO_TIMEOUT, asyncError: new Error(), seenDone: false };
  };
  const runs = new Map<Test, TestRun>();

  function wrap(test: Test): void {
    if (typeof test.fn !== 'function') return;
    // A proxy keeps the length and the kind of the function, by which Jest knows callbacks and generators.
    test.fn = new Proxy(test.fn, {
      apply(fn, self, args) {
        const run = test.concurrent ? suite.begin(fullName(test), true) : runs.get(test);
        if (!run) return Reflect.apply(fn, self, args);
        runs.set(test, run);
        const result = suite.within(run, () => Reflect.apply(fn, self, args));
        if (test.concurrent) {
          const end = (): void => suite.end(run, true);
          if (isThenable(result)) result.then(end, end);
          else end();
        }
        return result;
      },
    });
    suite.keep(test.fn);
  }

  async function judge(test: Test): Promise<void> {
    const run = runs.get(test);
    if (!run) return;
    runs.delete(test);
    suite.end(run, test.errors.length === 0 && !test.failing);
    const failure = await suite.judge(run);
    if (failure) test.errors.push(failure);
  }

  async function judgeRest(): Promise<void> {
    // Concurrent tests are judged now, since a scan stops the thread and would use up the others' time.
    for (const test of [...runs.keys()]) await judge(test);
    const failure = await suite.judgeRest();
    if (failure) throw failure;
  }

  const begin = (test: Test): void => void runs.set(test, suite.begin(fullName(test), false));
  const first = [
    hook('beforeAll', () => {
      // This is `expect.getState()`, which needs no global `expect`.
      suite.file = Reflect.get(globalThis, Symbol.for('$$jest-matchers-object'))?.state?.testPath;
      testsIn(root).forEach(wrap);
    }),
    hook('beforeEach', () => begin(state.currentlyRunningTest)),
  ];
  const last = [hook('afterEach', () => judge(state.currentlyRunningTest)), hook('afterAll', judgeRest)];
  const hooks = [...first, ...root.hooks, ...last];
  // The file's own hooks are still to come, and must run between ours.
  const push = (...added: object[]): unknown => hooks.splice(-last.length, 0, ...added);
  root.hooks = Object.assign(hooks, { push });
}

function testsIn({ children }: Group): Test[] {
  return children.flatMap((child) => (child.type === 'test' ? child : testsIn(child)));
}

function fullName({ name, parent }: Group | Test): string {
  return parent?.parent ? `${fullName(parent)} > ${name}` : name;
}
