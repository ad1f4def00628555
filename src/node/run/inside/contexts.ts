// Code in `vm` contexts, as Jest runs its tests. Each context has a `WebAssembly` of its own, which needs a tracer.

import vm, { type Context } from 'node:vm';
import { MessagePort } from 'node:worker_threads';
import { patchConstructor } from '../../../tracer/patch.ts';
import { wrapMethod } from './wrap-method.ts';

/** Whichever of these a context reads first brings the tracer in. */
const TRIGGERS = ['WebAssembly', 'FinalizationRegistry'];

/** In characters. An app that keeps compiling under new names must not grow for it. */
const MAX_KEPT_LENGTH = 50e6;
/** Jest strips the objects on a context's global when a test file is done, after asking each for this property. */
export const KEPT_BY_JEST = Symbol.for('$$jest-protect-from-deletion');

const { Script, isContext } = vm;
const { runInContext } = Script.prototype;
let globalScript: vm.Script | undefined;

/**
 * Calls `onUse` when a context is about to use Wasm. Most never do, and cost next to nothing. What it returns is called
 * if the context is seen to be torn down.
 */
export function followContexts(onUse: (context: Context) => (() => void) | undefined, onFailure: () => void): void {
  const seen = new WeakSet<Context>();

  function watch(context: unknown): void {
    if (typeof context !== 'object' || !context || seen.has(context) || !isContext(context)) return;
    seen.add(context);
    globalScript ??= new Script('this');
    const global: Record<string, unknown> = runInContext.call(globalScript, context);
    // A sandbox that was handed this thread's own is traced already.
    if (!global.WebAssembly || global.WebAssembly === WebAssembly) return;
    const values = TRIGGERS.map((name) => global[name]);
    const put = (name: string | symbol, value: unknown): boolean =>
      Reflect.defineProperty(global, name, { value, writable: true, configurable: true, enumerable: false });
    let isUsed = false;
    function use(): void {
      if (isUsed) return;
      isUsed = true;
      let onTeardown: (() => void) | undefined;
      // First on the global, so that it is asked while the tracer is whole.
      put(Symbol('wasm-memory.teardown'), Object.defineProperty({}, KEPT_BY_JEST, { get: () => onTeardown?.() }));
      for (const [index, name] of TRIGGERS.entries()) put(name, values[index]);
      onTeardown = onUse(context as Context);
    }
    for (const name of TRIGGERS) {
      const get = (): unknown => {
        use();
        return global[name];
      };
      const set = (value: unknown): void => {
        use();
        put(name, value);
      };
      if (!Reflect.defineProperty(global, name, { get, set, configurable: true, enumerable: false })) onFailure();
    }
  }

  wrapMethod(vm, 'createContext', (proceed) => {
    const context = proceed();
    watch(context);
    return context;
  });
  // `runInNewContext` makes its context out of our sight, and ends here.
  wrapMethod(Script.prototype, 'runInContext', (proceed, [context]) => {
    watch(context);
    return proceed();
  });
}

/** Runs `install`. Also returns a way to take its patches off Node's ports, where they would keep its context alive. */
export function withPortPatches<Result>(install: () => Result): [Result, unpatch: () => void] {
  const port = MessagePort.prototype as object as Record<string | symbol, unknown>;
  const methods = (): Map<string | symbol, unknown> =>
    new Map(Reflect.ownKeys(port).map((key) => [key, Object.getOwnPropertyDescriptor(port, key)?.value]));
  const before = methods();
  const result = install();
  const patched = [...methods()].filter(([key, value]) => value !== before.get(key));
  const unpatch = (): void => {
    for (const [key, value] of patched) {
      if (port[key] !== value) continue;
      if (before.has(key)) port[key] = before.get(key);
      else delete port[key];
    }
  };
  return [result, unpatch];
}

/** The latest text that was compiled under each name. By the end, the engine may have dropped a test file's script. */
export function followCompiling(): (file: string) => string | undefined {
  const texts = new Map<string, string>();
  let keptLength = 0;
  function note(text: unknown, options: unknown): void {
    const file = typeof options === 'string' ? options : (options as vm.ScriptOptions | undefined)?.filename;
    if (typeof text !== 'string' || typeof file !== 'string') return;
    // Runners compile thousands of their packages' files as they are.
    if (file.includes('node_modules') && !text.includes('sourceMappingURL=data:')) return;
    keptLength += text.length - (texts.get(file)?.length ?? 0);
    texts.delete(file);
    texts.set(file, text);
    for (const [oldest, { length }] of texts) {
      if (keptLength <= MAX_KEPT_LENGTH) break;
      texts.delete(oldest);
      keptLength -= length;
    }
  }
  for (const [name, at] of [
    ['runInThisContext', 1],
    ['runInContext', 2],
    ['runInNewContext', 2],
    ['compileFunction', 2],
  ] as const) {
    wrapMethod(vm, name, (proceed, args) => {
      note(args[0], args[at]);
      return proceed();
    });
  }
  patchConstructor(vm, 'Script', (args, construct) => {
    note(args[0], args[1]);
    return construct(...args);
  });
  patchConstructor(vm, 'SourceTextModule', (args, construct) => {
    note(args[0], (args[1] as vm.SourceTextModuleOptions | undefined)?.identifier);
    return construct(...args);
  });
  return (file) => texts.get(file);
}
