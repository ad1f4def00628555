import { NO_STACK, type StackId } from '../../trace/trace.ts';
import { OWN_NAME } from '../../wasm/rewrite/manifest.ts';
import { accessChecksOf } from '../access-plug.ts';
import { patchConstructor, patchFunction } from '../patch.ts';
import type { Callee } from '../stacks/raw-stack.ts';
import type { Tracer } from '../tracer.ts';
import { Compiler } from './compiler.ts';
import { isHidden, type Link, Linker } from './linker.ts';
import { callersOf, isRuntimeScript } from './module-name.ts';
import type { Origin } from './module-registry.ts';
import { type NativeApi, nativeApi } from './native.ts';
import { isObject } from './tap-imports.ts';

type Imports = WebAssembly.Imports | undefined;
type AsyncEntry = 'compile' | 'instantiate' | 'compileStreaming' | 'instantiateStreaming';
/** Calls the engine as the app did, on this source. */
type PassOn = (source: unknown) => unknown;

/** Routes every way of compiling and instantiating a module through the tracer. */
export function interceptWebAssembly(tracer: Tracer): void {
  const native = nativeApi();
  const compiler = new Compiler(tracer.modules, native);
  const linker = new Linker(tracer, native);

  const link = (module: unknown, imports: unknown, origin: Origin, madeAt: StackId): Link | undefined => {
    const compiled = compiler.lookUp(module, origin);
    if (compiled?.known) tracer.modules.nameAfterImport(compiled.known, origin);
    return compiled && linker.begin(module as WebAssembly.Module, imports as Imports, compiled, madeAt);
  };
  const instantiate = async ({ module, imports, finish }: Link): Promise<WebAssembly.Instance> =>
    finish(await native.instantiate(module, imports));
  const withInstance = async (module: WebAssembly.Module, imports: unknown, madeAt: StackId): Promise<object> => {
    const linked = link(module, imports, {}, madeAt);
    return { module, instance: linked && (await instantiate(linked)) };
  };
  const compile = (source: unknown, options: unknown[], origin: Origin): Promise<WebAssembly.Module> | undefined => {
    const bytes = compiler.accept(source, options, origin);
    return bytes && compiler.compile(bytes, options, origin, () => native.compile(bytes, ...options));
  };
  const stackOf = (entry: Callee, { caller }: Origin): StackId =>
    isRuntimeScript(caller) ? NO_STACK : tracer.captureStack(entry);

  patchEntry(
    'compile',
    ([source, ...options], entry, passOn) => compile(source, options, callersOf(entry)) ?? passOn(source),
  );
  patchEntry('instantiate', ([source, imports, ...options], entry, passOn) => {
    if (!areImports(imports)) return passOn(source);
    const origin = callersOf(entry);
    const madeAt = stackOf(entry, origin);
    const linked = link(source, imports, origin, madeAt);
    if (linked) return instantiate(linked);
    return compile(source, options, origin)?.then((module) => withInstance(module, imports, madeAt)) ?? passOn(source);
  });
  patchEntry('compileStreaming', async ([source, ...options], entry, passOn) => {
    const result = await compiler.compileStreaming(source, options, callersOf(entry).caller);
    return result.module ?? passOn(result.refused);
  });
  patchEntry('instantiateStreaming', async ([source, imports, ...options], entry, passOn) => {
    if (!areImports(imports)) return passOn(source);
    const origin = callersOf(entry);
    const madeAt = stackOf(entry, origin);
    const result = await compiler.compileStreaming(source, options, origin.caller);
    return 'refused' in result ? passOn(result.refused) : withInstance(result.module, imports, madeAt);
  });
  patchConstructor(WebAssembly, 'Module', (args, construct, trap) => {
    const [source, ...options] = args;
    const origin = callersOf(trap);
    const bytes = compiler.accept(source, options, origin);
    return bytes ? compiler.compileSync(bytes, origin, (chosen) => construct(chosen, ...options)) : construct(...args);
  });
  patchConstructor(WebAssembly, 'Instance', (args, construct, trap) => {
    const origin = callersOf(trap);
    const linked = link(args[0], args[1], origin, stackOf(trap, origin));
    return linked
      ? linked.finish(construct(linked.module, linked.imports) as WebAssembly.Instance)
      : construct(...args);
  });
  patchConstructor(WebAssembly, 'Memory', (args, construct, trap) => {
    const memory = construct(...args);
    linker.memoryStacks.set(memory, tracer.captureStack(trap));
    return memory;
  });
  hideAdditions(native, linker);

  // workerd compiles from bytes only while it starts up. A page waits, since its CSP may report the attempt.
  if (!('location' in globalThis)) {
    try {
      linker.loggers.compile();
      accessChecksOf(tracer.settings)?.compile(native);
    } catch {
      // Each module that needs it will be listed with the engine's reason.
    }
  }
}

function patchEntry(key: AsyncEntry, handle: (args: unknown[], entry: Callee, passOn: PassOn) => unknown): void {
  const apply = (original: Callee, self: unknown, args: unknown[]): unknown =>
    handle(args, apply, (source) => Reflect.apply(original, self, args.length > 0 ? args.with(0, source) : args));
  patchFunction(WebAssembly, key, { apply });
}

function areImports(imports: unknown): boolean {
  return imports === undefined || isObject(imports);
}

function hideAdditions(native: NativeApi, linker: Linker): void {
  patchFunction(native.Module, 'exports', {
    apply: (original, self, args) =>
      (Reflect.apply(original, self, args) as WebAssembly.ModuleExportDescriptor[]).filter(
        ({ name }) => !isHidden(name),
      ),
  });
  patchFunction(native.Module, 'customSections', {
    apply: (original, self, args) => Reflect.apply(original, self, args).filter(() => args[1] !== OWN_NAME),
  });
  const descriptor = Object.getOwnPropertyDescriptor(native.instancePrototype, 'exports') ?? {};
  patchFunction(descriptor, 'get', {
    apply: (original, self, args) => linker.visibleExports.get(self) ?? Reflect.apply(original, self, args),
  });
  Object.defineProperty(native.instancePrototype, 'exports', descriptor);
}
