import { sharedTracer } from '../tracer.ts';

/** A value kept on the realm's tracer, so that the ESM and CommonJS copies of the package see the same one. */
export function sharedState<State>(name: string, create: () => State): State {
  const slots = sharedTracer() as unknown as Record<symbol, State | undefined>;
  const key = Symbol.for(`wasm-memory.${name}`);
  slots[key] ??= create();
  return slots[key];
}
