/** A proxy keeps a native function's name, length, prototype and source text, so the app sees no difference. */
export function patchFunction<Owner extends object, Key extends keyof Owner>(
  owner: Owner,
  key: Key,
  handler: ProxyHandler<Owner[Key] & object>,
): void {
  const original = owner[key];
  if (typeof original === 'function') owner[key] = new Proxy(original as Owner[Key] & object, handler);
}

type Constructor = new (...args: never[]) => object;

/** `construct` gets a function that does what `new` would have done, for a subclass too. */
export function patchConstructor<Owner extends object>(
  owner: Owner,
  key: keyof Owner,
  construct: (args: unknown[], original: (...args: unknown[]) => object, trap: () => unknown) => object,
): void {
  const original = owner[key] as Constructor;
  if (typeof original !== 'function') return;
  const trap = (_: Constructor, args: unknown[], newTarget: object): object => {
    const target = (newTarget === proxy ? original : newTarget) as Constructor;
    // Not a tail call: JavaScriptCore would take the trap off the stack, and stacks are cut there.
    return Object(construct(args, (...passed) => Reflect.construct(original, passed, target), trap as () => unknown));
  };
  const proxy = new Proxy(original, { construct: trap });
  Reflect.set(owner, key, proxy);
  Reflect.set(original.prototype, 'constructor', proxy);
}
