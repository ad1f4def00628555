/** The engine's own functions, as they were before we patched anything. */
export function nativeApi(): NativeApi {
  const { compile, compileStreaming, instantiate, validate, Module, Instance } = WebAssembly;
  // Another tool may have put a subclass in its place.
  let instancePrototype = Instance.prototype;
  while (!Object.hasOwn(instancePrototype, 'exports')) instancePrototype = Object.getPrototypeOf(instancePrototype);
  const exportsGetter = Object.getOwnPropertyDescriptor(instancePrototype, 'exports')?.get;
  return {
    compile,
    compileStreaming,
    instantiate,
    validate,
    Module,
    Instance,
    instancePrototype,
    importsOf: Module.imports,
    customSections: Module.customSections,
    exportsOfInstance: (instance) => exportsGetter?.call(instance),
  };
}

/** Compile options, such as `builtins`, are passed on unread. */
export interface NativeApi {
  compile(bytes: BufferSource, ...options: unknown[]): Promise<WebAssembly.Module>;
  compileStreaming(source: Response, ...options: unknown[]): Promise<WebAssembly.Module>;
  instantiate(module: WebAssembly.Module, imports?: WebAssembly.Imports): Promise<WebAssembly.Instance>;
  validate(bytes: BufferSource, ...options: unknown[]): boolean;
  Module: typeof WebAssembly.Module;
  Instance: typeof WebAssembly.Instance;
  /** The prototype that has the `exports` getter. */
  instancePrototype: WebAssembly.Instance;
  importsOf: typeof WebAssembly.Module.imports;
  customSections: typeof WebAssembly.Module.customSections;
  exportsOfInstance(instance: WebAssembly.Instance): WebAssembly.Exports;
}
