/// <reference lib="esnext.disposable" preserve="true" />

import type { AuditOptions } from './audit-record.ts';

export type Free = (ptr: number, len: number) => unknown;

export interface WasmBufferOptions extends AuditOptions {
  /** Gives the block back to its allocator. Called once. */
  free?: Free;
  /** The `WebAssembly.Memory` of the block. Needed only where two traced memories have a block at this address. */
  memory?: { readonly buffer: ArrayBufferLike };
  /** Used when the options take the label's place. */
  label?: string;
}

// Compiled `using` needs this symbol, and esbuild assumes this value where the engine has none.
(Symbol as { dispose: symbol }).dispose ??= Symbol.for('Symbol.dispose');

/** A block that is freed exactly once. This is all that is left of `WasmBuffer` in production. */
export class PlainBuffer implements Disposable {
  readonly ptr: number;
  readonly len: number;
  readonly label: string;
  readonly #free: Free | undefined;
  #disposed = false;

  constructor(ptr: number, len: number, label?: string | WasmBufferOptions, options?: WasmBufferOptions | Free) {
    if (!Number.isInteger(ptr)) throw new TypeError(`WasmBuffer: ptr must be an integer, not ${String(ptr)}.`);
    if (!Number.isInteger(len) || len < 0) {
      throw new TypeError(`WasmBuffer: len must be a number of bytes, not ${String(len)}.`);
    }
    const settled = bufferOptions(label, options);
    this.ptr = ptr;
    this.len = len;
    this.label = settled.label ?? 'WasmBuffer';
    this.#free = settled.free;
  }

  get disposed(): boolean {
    return this.#disposed;
  }

  dispose(): void {
    if (this.#disposed) return;
    this.#disposed = true;
    const free = this.#free;
    free?.(this.ptr, this.len);
  }

  [Symbol.dispose](): void {
    this.dispose();
  }
}

/** The constructor's last two arguments as one object. */
export function bufferOptions(
  label?: string | WasmBufferOptions,
  options?: WasmBufferOptions | Free,
): WasmBufferOptions {
  const settled: WasmBufferOptions = {
    ...(typeof label === 'function' ? { free: label } : typeof label === 'string' ? { label } : label),
    ...(typeof options === 'function' ? { free: options } : options),
  };
  // A function under another name, or an export that does not exist, would leak every buffer without a word.
  const meansToFree = Object.entries(settled).some(
    ([name, value]) => name === 'free' || (name !== 'log' && typeof value === 'function'),
  );
  if (meansToFree && typeof settled.free !== 'function') {
    throw new TypeError('WasmBuffer: the option `free` must be the function that frees the block.');
  }
  return settled;
}
