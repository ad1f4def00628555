import { requireFunction } from './arguments.ts';
import { andThen, isThenable } from './outcome.ts';
import { recordWith } from './record.ts';
import type { Recording, VerifyOptions } from './recording.ts';
import { describeViolations } from './report.ts';
import { type Check, optionsOf, verify } from './verify.ts';
import { Watch } from './watch.ts';

type Done = (error?: unknown) => void;

/** A table of cases may pass functions too, so only the name tells that a parameter is the runner's callback. */
const CALLBACK_PARAMETER = /^[^(=]*(\([^)]*)?\b(done|cb|callback)\s*(\)|=>)/;

/** Wraps a test, for any runner, so that it is recorded and then verified. */
export function checked<This, Args extends unknown[], Returned>(
  testFn: (this: This, ...args: Args) => Returned,
  ...checks: Check[]
): (this: This, ...args: Args) => Returned {
  requireFunction('checked()', testFn);
  const options = optionsOf(checks);
  const takesCallback = CALLBACK_PARAMETER.test(String(testFn));

  function checkedTest(this: This, ...args: Args): Returned {
    const done = args[testFn.length - 1] as Done;
    if (!takesCallback || typeof done !== 'function') return check(() => testFn.apply(this, args), options);
    const untilCalledBack = (): Promise<void> =>
      new Promise((resolve, reject) => {
        const ownDone: Done = (error) => (error ? reject(error) : resolve());
        const result = testFn.apply(this, args.with(testFn.length - 1, ownDone) as Args);
        if (isThenable(result)) result.then(undefined, reject);
      });
    check(untilCalledBack, options).then(() => done(), done);
    return undefined as Returned;
  }

  // Runners read these: the name for a title, the length to offer a callback, the source to find fixtures.
  return Object.defineProperties(checkedTest, {
    name: { value: testFn.name },
    length: { value: testFn.length },
    toString: { value: () => String(testFn) },
  });
}

function check<Returned>(work: () => Returned, options: VerifyOptions): Returned {
  const watch = new Watch(options);
  // A bad free often crashes the module a little later, with an error that says nothing.
  const explain = (error: unknown): never => {
    const { violations } = watch;
    if (violations.length === 0) throw error;
    throw new Error([String(error), 'Before that:', ...describeViolations(violations)].join('\n\n'), { cause: error });
  };
  const explainedWork = (): Returned => {
    try {
      const result = work();
      return isThenable(result) ? (result.then(undefined, explain) as Returned) : result;
    } catch (error) {
      return explain(error);
    }
  };
  return andThen(recordWith(watch, explainedWork, options), (recording) => {
    verify(recording as Recording);
    return (recording as Recording).result;
  }) as Returned;
}
