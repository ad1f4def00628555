import { OWN_NAME } from '../../wasm/rewrite/manifest.ts';
import { accessChecksOf } from '../access-plug.ts';
import { patchConstructor, patchFunction } from '../patch.ts';
import type { Callee } from '../stacks/raw-stack.ts';
import type { Tracer } from '../tracer.ts';
import { Compiler } from './compiler.ts';
import { isHidden, type Link, Linker } from './linker.ts';
import { callerOf } from './module-name.ts';
import { type NativeApi, nativeApi } from './native.ts';
import { isObject } from './tap-imports.ts';

type Imports = WebAssembly.Imports | undefined;
type AsyncEntry = 'compile' | 'instantiate' | 'compileStreaming' | 'instantiateStreaming';
/** Calls the engine as the app did, on this source. */
type PassOn = (source: unknown) => unknown;

/** Routes every way of compiling and instantiating a module through the tracer. */
export function interceptWebAssembly(tracer: Tracer): void {
  const native = nativeApi();
  const compiler = new Compiler(tracer, native);
  const linker = new Linker(tracer, native);

  const link = (module: unknown, imports: unknown, caller: string | undefined): Link | undefined => {
    const compiled = compiler.lookUp(module, { caller });
    return compiled && linker.begin(module as WebAssembly.Module, imports as Imports, compiled);
  };
  const instantiate = async ({ module, imports, finish }: Link): Promise<WebAssembly.Instance> =>
    finish(await native.instantiate(module, imports));
  const withInstance = async (module: WebAssembly.Module, imports: unknown): Promise<object> => {
    const linked = link(module, imports, undefined);
    return { module, instance: linked && (await instantiate(linked)) };
  };
  const compile = (source: unknown, options: unknown[], caller?: string): Promise<WebAssembly.Module> | undefined => {
    const bytes = compiler.accept(source, options, { caller });
    return bytes && compiler.compile(bytes, options, { caller }, () => native.compile(bytes, ...options));
  };

  patchEntry('compile', ([source, ...options], caller, passOn) => compile(source, options, caller) ?? passOn(source));
  patchEntry('instantiate', ([source, imports, ...options], caller, passOn) => {
    if (!areImports(imports)) return passOn(source);
    const linked = link(source, imports, caller);
    if (linked) return instantiate(linked);
    return compile(source, options, caller)?.then((module) => withInstance(module, imports)) ?? passOn(source);
  });
  patchEntry('compileStreaming', async ([source, ...options], caller, passOn) => {
    const result = await compiler.compileStreaming(source, options, caller);
    return result.module ?? passOn(result.refused);
  });
  patchEntry('instantiateStreaming', async ([source, imports, ...options], caller, passOn) => {
    if (!areImports(imports)) return passOn(source);
    const result = await compiler.compileStreaming(source, options, caller);
    return 'refused' in result ? passOn(result.refused) : withInstance(result.module, imports);
  });
  patchConstructor(WebAssembly, 'Module', (args, construct, trap) => {
    const [source, ...options] = args;
    const origin = { caller: callerOf(trap) };
    const bytes = compiler.accept(source, options, origin);
    return bytes ? compiler.compileSync(bytes, origin, (chosen) => construct(chosen, ...options)) : construct(...args);
  });
  patchConstructor(WebAssembly, 'Instance', (args, construct, trap) => {
    const linked = link(args[0], args[1], callerOf(trap));
    return linked
      ? linked.finish(construct(linked.module, linked.imports) as WebAssembly.Instance)
      : construct(...args);
  });
  hideAdditions(native, linker);

  // workerd compiles from bytes only while it starts up. A page waits, since its CSP may report the attempt.
  if (!('location' in globalThis)) {
    try {
      linker.compileBridge();
      accessChecksOf(tracer.settings)?.compile(native);
    } catch {
      // Each module that needs it will be listed with the engine's reason.
    }
  }
}

function patchEntry(
  key: AsyncEntry,
  handle: (args: unknown[], caller: string | undefined, passOn: PassOn) => unknown,
): void {
  const apply = (original: Callee, self: unknown, args: unknown[]): unknown =>
    handle(args, callerOf(apply), (source) =>
      Reflect.apply(original, self, args.length > 0 ? args.with(0, source) : args),
    );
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
