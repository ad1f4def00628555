/** Sees an import as the engine reads it, and returns what the engine is to get. */
export type Tap = (name: string, value: unknown) => unknown;

/**
 * Stands in for an import object. It reads what the engine asks for, when it asks, and nothing else: loaders pass proxies
 * and getters that act on every access, and some break when enumerated.
 */
export function tapImports(imports: WebAssembly.Imports, tap: Tap): WebAssembly.Imports {
  const forward = <Target extends object>(target: Target, map: Tap): Target =>
    new Proxy({} as Target, { get: (_, name) => map(String(name), Reflect.get(target, name)) });
  return isObject(imports) ? forward(imports, (_, space) => (isObject(space) ? forward(space, tap) : space)) : imports;
}

export function isObject(value: unknown): value is object {
  return Object(value) === value;
}
