// How the tracer gets to see what the app throws, and reads it.

import type { StackTable } from '../../heap/stack-table.ts';
import type { Frame, StackId } from '../../trace/trace.ts';

const MAX_CAUSES = 5;

/**
 * An engine tells nobody of an error that the app catches. But whoever prints an error, or reads its stack, reads its name.
 * So the name becomes an accessor that behaves as the plain property did.
 */
export function watchName(prototype: object, see: (error: unknown) => void): void {
  const { value, writable } = Object.getOwnPropertyDescriptor(prototype, 'name') ?? {};
  if (!writable) return;
  Reflect.defineProperty(prototype, 'name', {
    get() {
      if (this !== prototype) see(this);
      return value;
    },
    set(name: unknown) {
      const enumerable = this !== prototype;
      Reflect.defineProperty(this, 'name', { value: name, writable: true, configurable: true, enumerable });
    },
  });
}

/** Searches the chain of `cause`s, since the app may have wrapped the error in one of its own. */
export function findCause(thrown: unknown, isWanted: (error: Error) => boolean): Error | undefined {
  let error = thrown as Error | undefined;
  for (let left = MAX_CAUSES; left > 0 && typeof error === 'object' && error !== null; left--) {
    if (isWanted(error)) return error;
    error = error.cause as Error | undefined;
  }
  return undefined;
}

/** Interns the frames of an error's own `stack`. */
export function printedStack(table: StackTable, frames: Frame[]): StackId {
  const shown = isFormattedByApp()
    ? frames.map((frame) => (frame.wasm ? frame : { ...frame, resolved: [frame] }))
    : frames;
  return table.stackId(shown.map((frame) => table.frameId(frame)));
}

/** A runtime or a library that applies source maps to stacks. Their positions must not be mapped a second time. */
export function isFormattedByApp(): boolean {
  const { prepareStackTrace: format } = Error;
  const isCustom = typeof format === 'function' && format.name !== 'ErrorPrepareStackTrace';
  return isCustom || globalThis.process?.sourceMapsEnabled === true;
}
