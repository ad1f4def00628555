/** `Value` for a synchronous function, and a promise of it for one that returns a promise. */
export type Outcome<Returned, Value> = [Returned] extends [never]
  ? Value
  : Returned extends PromiseLike<unknown>
    ? Promise<Value>
    : Value;

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';
}

/** Passes `value` to `next`: at once, or when it is fulfilled if it is a promise. */
export function andThen<Value, Next>(value: Value, next: (value: Awaited<Value>) => Next): Outcome<Value, Next> {
  const result = isThenable(value) ? Promise.resolve(value).then(next) : next(value as Awaited<Value>);
  return result as Outcome<Value, Next>;
}

/** `try { return work() } finally { end() }`, where an async `work` ends when its promise settles. */
export function ending<Returned>(work: () => Returned, end: () => void): Returned {
  let pending = false;
  try {
    const result = work();
    pending = isThenable(result);
    return pending ? (Promise.resolve(result).finally(end) as Returned) : result;
  } finally {
    if (!pending) end();
  }
}
