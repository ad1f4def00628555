import type { TestContext } from 'node:test';
import { patchFunction } from '../../tracer/patch.ts';
import type { SuiteCheck } from './suite-check.ts';
import type { TestRun } from './test-tracker.ts';

/** Node has these from 20.16, and its types do not. */
type Context = TestContext & { passed?: boolean; fullName?: string };

/**
 * `--import` also reaches the workers and child processes that tests start, where one hook would make Node print an
 * empty test report. So nothing is registered before the first test, which is the async resource after the root.
 */
export function checkNodeTest(suite: SuiteCheck): void {
  if ('Deno' in globalThis || 'Bun' in globalThis) {
    throw new Error('wasm-memory/node-test needs Node. Here, use the assertions of wasm-memory/testing.');
  }
  let seen = 0;
  const hook = process.getBuiltinModule('node:async_hooks').createHook({
    init(_id, type): void {
      if (type !== 'Test' || ++seen !== 2) return;
      hook.disable();
      attach(suite);
    },
  });
  hook.enable();
}

function attach(suite: SuiteCheck): void {
  const { after, afterEach, beforeEach } = process.getBuiltinModule('node:test');
  suite.file = process.argv[1];
  const runs = new WeakMap<object, TestRun>();

  // Node calls a test and its hooks through this, with the test's context as `this`, in an async context of its own.
  patchFunction(process.getBuiltinModule('node:async_hooks').AsyncResource.prototype, 'runInAsyncScope', {
    apply(original, resource, args) {
      const [fn, context, ...rest] = args;
      const run = runs.get(context);
      if (!run) return Reflect.apply(original, resource, args);
      suite.keep(fn);
      return Reflect.apply(original, resource, [() => suite.within(run, () => Reflect.apply(fn, context, rest))]);
    },
  });

  beforeEach((given) => {
    const context = given as Context;
    const run = suite.begin(context.fullName ?? context.name, false);
    runs.set(context, run);
    // A test that skips itself or is cancelled may not get to the hook below.
    context.signal.addEventListener('abort', () => runs.delete(context) && suite.end(run, false));
  });

  afterEach((given) => {
    const context = given as Context;
    // Added this late, it runs after the test's own.
    context.after(async () => {
      const run = runs.get(context);
      if (!run) return;
      runs.delete(context);
      suite.end(run, context.passed !== false);
      const failure = await suite.judge(run);
      // Node keeps only a test's first error.
      if (failure && context.passed === false) context.diagnostic(failure.message);
      else if (failure) throw failure;
    });
  });

  // Once the file has added its own, so that this runs after them.
  Promise.resolve().then(() =>
    after(async () => {
      const failure = await suite.judgeRest();
      if (failure) throw failure;
    }),
  );
}
