// All that the tracer knows of access checks. Their code, in ./access, comes as a script of its own, so that a page
// that has them off does not load it.

import type { HeapLedger } from '../heap/heap-ledger.ts';
import type { Ledger } from '../heap/ledger.ts';
import type { Address, HeapId, StackId } from '../trace/trace.ts';
import type { AccessPass } from '../wasm/rewrite/access-pass.ts';
import type { KnownModule } from './modules/known-module.ts';
import type { NativeApi } from './modules/native.ts';
import type { Settings } from './settings.ts';
import type { Callee } from './stacks/raw-stack.ts';

export const ACCESS_CHECKS = Symbol.for('wasm-memory.access-checks');

/** What access checks use of the tracer. */
export interface AccessHost {
  settings: Settings;
  ledger: Ledger;
  labels: { current(): string | undefined };
  stacks: { take(above: Callee, module: KnownModule): StackId };
  memories: {
    find(memory: WebAssembly.Memory): HeapLedger | undefined;
    memoryOf(heap: HeapId): WebAssembly.Memory | undefined;
  };
}

export interface CheckedInstance {
  known: KnownModule;
  exports: WebAssembly.Exports;
  memory: WebAssembly.Memory;
  native: NativeApi;
}

export interface AccessChecks {
  pass: AccessPass;
  /** Compiles what `connect` needs, for runtimes that allow that only at start-up. */
  compile(native: NativeApi): WebAssembly.Module;
  /** For every instance, whether it has checks or not. Never throws. */
  connect(host: AccessHost, instance: CheckedInstance): void;
  isQuarantined(memory: WebAssembly.Memory, address: Address): boolean;
  /** Looks for JavaScript's writes in red zones and freed blocks: in the next few, or in all. */
  sweep(host: AccessHost, extent: 'some' | 'all'): void;
}

/** Undefined while they are off. */
export function accessChecksOf({ checkAccess }: Settings): AccessChecks | undefined {
  return checkAccess ? Reflect.get(globalThis, ACCESS_CHECKS) : undefined;
}

/** Whether the app has freed this block, though the allocator has not been told. */
export function isQuarantined(memory: WebAssembly.Memory, address: Address): boolean {
  return (Reflect.get(globalThis, ACCESS_CHECKS) as AccessChecks | undefined)?.isQuarantined(memory, address) ?? false;
}

export function connectAccessChecks(host: AccessHost, instance: CheckedInstance): void {
  const { ledger, settings } = host;
  const checks = accessChecksOf(settings);
  if (checks) checks.connect(host, instance);
  else if (instance.known.manifest?.access) {
    const { name } = ledger.modules.rows[instance.known.id];
    const how = 'location' in globalThis ? 'Turn on “Check memory access”, or import' : 'Use --check-access or';
    ledger.note({
      code: 'access-checks-off',
      text: `${name} has access checks, but they are off. ${how} wasm-memory/check-access.`,
    });
  }
}
