// `wasm-memory/dispose`. It patches nothing: modules are traced only if another entry point is imported too.

import type { StackId } from '../trace/trace.ts';
import type { AuditOptions, AuditRecord, MemoryStats, RegisterOptions } from '../tracer/audit/audit-record.ts';
import { Auditor } from '../tracer/audit/auditor.ts';
import { claimBlock } from '../tracer/audit/claim-block.ts';
import { bufferOptions, type Free, PlainBuffer, type WasmBufferOptions } from '../tracer/audit/plain-buffer.ts';
import { watchReleaseMethods } from '../tracer/audit/release-methods.ts';
import { sharedState } from '../tracer/audit/shared-state.ts';
import type { Callee } from '../tracer/stacks/raw-stack.ts';
import { sharedTracer } from '../tracer/tracer.ts';
import { consoleListener, describeUndisposed } from './audit-messages.ts';

export type { AuditOptions, AuditRecord, MemoryStats, RegisterOptions, WasmBufferOptions };

const tracer = sharedTracer();
const auditor = sharedState('auditor', () => new Auditor(tracer.ledger, consoleListener(console)));

export const memoryStats: MemoryStats = auditor.stats;

/** A block of Wasm memory that `using` or `dispose()` frees exactly once, and that is reported if neither does. */
export class WasmBuffer extends PlainBuffer {
  readonly #release: ((stack: StackId) => void) | undefined;
  /** The method that the user called, where stacks are cut. */
  #entry: (() => void) | undefined;

  constructor(ptr: number, len: number, label?: string | WasmBufferOptions, options?: WasmBufferOptions | Free) {
    super(ptr, len, label, options);
    const settled = bufferOptions(label, options);
    const stack = tracer.captureStack(new.target as unknown as Callee);
    auditor.register(this, { label: this.label, ptr, len, log: settled.log, stack });
    this.#release = claimBlock(tracer, { ...settled, address: ptr >>> 0, size: len, stack });
  }

  override dispose(): void {
    const stack = tracer.captureStack(this.#entry ?? WasmBuffer.prototype.dispose);
    if (!this.disposed) this.#release?.(stack);
    try {
      super.dispose();
    } finally {
      announceRelease(this, stack);
    }
  }

  override [Symbol.dispose](): void {
    this.#entry = WasmBuffer.prototype[Symbol.dispose];
    try {
      this.dispose();
    } finally {
      this.#entry = undefined;
    }
  }
}

/**
 * Audits any object, and returns it. It counts as disposed after `debugDispose`, or once its own `free()`,
 * `delete()`, `dispose()` or `[Symbol.dispose]()` is called.
 */
export function debugRegister<Audited extends object>(
  object: Audited,
  label?: string | RegisterOptions,
  options?: RegisterOptions,
): Audited {
  if (Object(object) !== object) throw new TypeError(`debugRegister() needs an object, not ${String(object)}.`);
  const earlier = auditor.lifeOf(object);
  if (earlier?.state === 'live') return object;
  const given = { ...(typeof label === 'string' ? { label } : label), ...options };
  auditor.register(object, {
    label: given.label ?? ownField(object, 'label', 'string') ?? (object.constructor?.name || 'Object'),
    ptr: ownField(object, 'ptr', 'number'),
    len: given.len ?? ownField(object, 'len', 'number') ?? 0,
    log: given.log,
    stack: tracer.captureStack(debugRegister),
  });
  if (!earlier) watchReleaseMethods(object, (entry) => announceRelease(object, tracer.captureStack(entry)));
  return object;
}

/** Notes that a registered object was disposed, and returns its record. It frees nothing. */
export function debugDispose(object: object, options: AuditOptions = {}): AuditRecord | undefined {
  const life = auditor.lifeOf(object);
  if (!life) {
    console.warn('Wasm Memory: debugDispose() was given an object that was never registered.');
    return undefined;
  }
  auditor.dispose(life, 'debugDispose', tracer.captureStack(debugDispose), options.log);
  return auditor.recordOf(life);
}

/** Prints and returns the buffers and objects that have not been disposed, oldest first. */
export function reportLeakedBuffers(): AuditRecord[] {
  const lives = [...auditor.undisposed];
  if (lives.length > 0) console.warn(describeUndisposed(lives));
  return lives.map((life) => auditor.recordOf(life));
}

function announceRelease(object: object, stack: StackId): void {
  const life = auditor.lifeOf(object);
  if (life) auditor.dispose(life, 'method', stack);
}

/** Runs no getter: on a wrapper, a getter calls into Wasm. */
function ownField(object: object, name: string, type: 'string'): string | undefined;
function ownField(object: object, name: string, type: 'number'): number | undefined;
function ownField(object: object, name: string, type: string): unknown {
  const value: unknown = Object.getOwnPropertyDescriptor(object, name)?.value;
  return typeof value === type ? value : undefined;
}
