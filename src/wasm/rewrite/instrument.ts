import { STACK_MODES, type StackMode } from '../../trace/trace.ts';
import { addAccessChecks } from '../access/add-access-checks.ts';
import type { AllocatorConfig } from '../allocator.ts';
import { copyOfBytes } from '../copy-of-bytes.ts';
import { findAllocator } from '../find-allocator.ts';
import { customSection, readModule } from '../read-module.ts';
import { decodeManifest, OWN_NAME } from './manifest.ts';
import { rewriteModule } from './rewrite-module.ts';

export interface InstrumentOptions {
  /** `exact`, the default, adds the code that makes exact stacks cheap. */
  stacks?: StackMode;
  /** The allocator's functions, where it is not recognised. */
  allocator?: AllocatorConfig;
  /** What traces call the module. */
  name?: string;
  /** Adds access checks. They work where `wasm-memory/check-access` is imported. */
  checkAccess?: boolean;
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
  const manifest = customSection(module, OWN_NAME);
  if (manifest && options.checkAccess && !decodeManifest(manifest.rest()).access) {
    throw new Error('This module is instrumented already, without access checks. Instrument the original.');
  }
  if (manifest) return bytes;
  const { allocator, reason } = findAllocator(module, options.allocator);
  if (!allocator) throw new Error(`This module cannot be traced. ${reason}`);
  const accessPass = options.checkAccess ? addAccessChecks : undefined;
  const rewritten = rewriteModule(module, allocator, { stacks, name, accessPass });
  // A module may use a feature that this engine lacks and its own has, so only a difference counts.
  if (!WebAssembly.validate(rewritten) && WebAssembly.validate(bytes)) {
    throw new Error('This module cannot be traced. It is not valid after rewriting.');
  }
  // Callers may use `.buffer`.
  return rewritten.slice();
}
