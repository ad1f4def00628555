/** wasm-bindgen calls the last one when a value moves into Rust, which then owns it. */
const RELEASE_METHODS = ['free', 'delete', 'dispose', Symbol.dispose, '__destroy_into_raw'];

type Method = (this: unknown, ...args: unknown[]) => unknown;

/**
 * Calls `onRelease` before each call of the object's own way to free itself, by shadowing that method on this one
 * object. It is given the shadowing function, so that it can take a stack from above it.
 */
export function watchReleaseMethods(object: object, onRelease: (entry: Method) => void): void {
  // One of these methods often calls another.
  let depth = 0;
  for (const name of RELEASE_METHODS) {
    const method = methodOf(object, name);
    // With a parameter it is something else, such as Map's delete(key).
    if (method?.length !== 0) continue;
    const shadow: Method = function (...args) {
      if (depth === 0 && this === object) onRelease(shadow);
      depth++;
      try {
        return method.apply(this, args);
      } finally {
        depth--;
      }
    };
    // A frozen object refuses, and is left to `debugDispose`.
    Reflect.defineProperty(object, name, { value: shadow, writable: true, configurable: true });
  }
}

/** Runs no getter: on a wrapper, a getter calls into Wasm. */
function methodOf(object: object | null, name: PropertyKey): Method | undefined {
  if (!object) return undefined;
  const descriptor = Object.getOwnPropertyDescriptor(object, name);
  if (!descriptor) return methodOf(Object.getPrototypeOf(object), name);
  return typeof descriptor.value === 'function' ? descriptor.value : undefined;
}
