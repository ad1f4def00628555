import { STACK_MODES, type StackMode } from '../../trace/trace.ts';
import type { AllocatorConfig } from '../allocator.ts';
import { findAllocator } from '../find-allocator.ts';
import { customSection, readModule } from '../read-module.ts';
import { OWN_NAME } from './manifest.ts';
import { rewriteModule } from './rewrite-module.ts';

export interface InstrumentOptions {
  /** `exact`, the default, adds the code that makes exact stacks cheap. */
  stacks?: StackMode;
  /** The allocator's functions, where it is not recognised. */
  allocator?: AllocatorConfig;
  /** What traces call the module. */
  name?: string;
}

/** A copy of the bytes, whatever kind of buffer or view holds them. Undefined for anything else. */
export function copyOfBytes(source: unknown): Uint8Array<ArrayBuffer> | undefined {
  if (ArrayBuffer.isView(source)) return new Uint8Array(source.buffer, source.byteOffset, source.byteLength).slice();
  // Not instanceof: the buffer may come from another realm.
  const isBuffer = Object.prototype.toString.call(source) === '[object ArrayBuffer]';
  return isBuffer ? new Uint8Array(source as ArrayBuffer).slice() : undefined;
}

/**
 * Rewrites a module ahead of time, for runtimes that forbid compiling from bytes. The result runs with or without the
 * tracer. Throws, with the reason, where the module cannot be traced.
 */
export function instrument(
  source: ArrayBuffer | ArrayBufferView,
  options: InstrumentOptions = {},
): Uint8Array<ArrayBuffer> {
  const { stacks = 'exact', name } = options;
  const bytes = copyOfBytes(source);
  if (!bytes) throw new TypeError('instrument() takes the bytes of a module: an ArrayBuffer or a view of one.');
  if (!STACK_MODES.includes(stacks)) throw new TypeError(`stacks must be one of ${STACK_MODES.join(', ')}.`);
  const module = readModule(bytes);
  if (customSection(module, OWN_NAME)) return bytes;
  const { allocator, reason } = findAllocator(module, options.allocator);
  if (!allocator) throw new Error(`This module cannot be traced. ${reason}`);
  const rewritten = rewriteModule(module, allocator, { stacks, name });
  // A module may use a feature that this engine lacks and its own has, so only a difference counts.
  if (!WebAssembly.validate(rewritten) && WebAssembly.validate(bytes)) {
    throw new Error('This module cannot be traced. It is not valid after rewriting.');
  }
  // Callers may use `.buffer`.
  return rewritten.slice();
}
