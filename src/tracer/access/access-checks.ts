import type { Address, Bytes, HeapId } from '../../trace/trace.ts';
import { addAccessChecks } from '../../wasm/access/add-access-checks.ts';
import { ACCESS_HOOK_NAMES, AccessExport, accessBridgeBytes } from '../../wasm/access/protocol.ts';
import { type GuardedHeap, HiddenExport, type StackBounds } from '../../wasm/rewrite/manifest.ts';
import { ACCESS_CHECKS, type AccessChecks, type AccessHost, type CheckedInstance } from '../access-plug.ts';
import type { NativeApi } from '../modules/native.ts';
import { accessHooks } from './access-hooks.ts';
import { HeapGuard, type RealAllocator } from './heap-guard.ts';
import { Reporter } from './reporter.ts';
import { StackGuard } from './stack-guard.ts';

/** The bytes that a live view may sweep on each update, which takes about a quarter of a millisecond. */
const SOME_BYTES: Bytes = 2 ** 18;

/** Makes access checks available to this realm's tracer. Its settings say whether modules get them. */
export function loadAccessChecks(): void {
  if (ACCESS_CHECKS in globalThis) return;
  Object.defineProperty(globalThis, ACCESS_CHECKS, { value: new RealmChecks(), configurable: true });
}

class RealmChecks implements AccessChecks {
  readonly pass = addAccessChecks;
  private readonly guards = new WeakMap<WebAssembly.Memory, HeapGuard>();
  private readonly guardedHeaps = new Set<HeapId>();
  private bridge: WebAssembly.Module | undefined;

  compile(native: NativeApi): WebAssembly.Module {
    this.bridge ??= new native.Module(accessBridgeBytes());
    return this.bridge;
  }

  connect(host: AccessHost, instance: CheckedInstance): void {
    const reporter = new Reporter(host, instance.known, instance.memory);
    try {
      this.connectHooks(host, instance, reporter);
    } catch (error) {
      reporter.gap(`it is not checked, since the checks could not start (${error})`);
    }
  }

  isQuarantined(memory: WebAssembly.Memory, address: Address): boolean {
    return this.guards.get(memory)?.isQuarantined(address) ?? false;
  }

  sweep({ memories }: AccessHost, extent: 'some' | 'all'): void {
    const budget = extent === 'all' ? Number.POSITIVE_INFINITY : SOME_BYTES / this.guardedHeaps.size;
    for (const heap of this.guardedHeaps) {
      const memory = memories.memoryOf(heap);
      if (memory) this.guards.get(memory)?.sweep(budget);
      else this.guardedHeaps.delete(heap);
    }
  }

  private connectHooks({ ledger }: AccessHost, instance: CheckedInstance, reporter: Reporter): void {
    const { known, exports, memory, native } = instance;
    const { manifest } = known;
    const facts = manifest?.access;
    if (!facts) {
      if (manifest?.allocator) reporter.gap('it is not checked, since it was instrumented without them');
      else if (this.guards.has(memory))
        reporter.gap('its own reads and writes are not checked, since it is a side module');
      return;
    }
    ledger.modules.edit(known.id).checksAccess = true;
    for (const gap of facts.gaps) reporter.gap(gap);
    const connect = exports[AccessExport.connect];
    if (typeof connect !== 'function') return;
    const heap = facts.heap && this.guardHeap(instance, facts.heap, reporter);
    const setLimit = exports[AccessExport.setStackLimit] as (low: number) => void;
    const bounds = facts.stack ?? relocatedStack(exports, reporter);
    const stack = bounds && new StackGuard(bounds, setLimit, (size) => heap?.allocate(size) ?? 0, reporter);
    const hooks = accessHooks(facts.heap?.overhead ?? 0, heap, stack, reporter);
    const bridged = native.exportsOfInstance(new native.Instance(this.compile(native), { hooks }));
    connect(...ACCESS_HOOK_NAMES.slice(0, connect.length).map((name) => bridged[name]));
  }

  private guardHeap(
    { memory, exports }: CheckedInstance,
    facts: GuardedHeap,
    reporter: Reporter,
  ): HeapGuard | undefined {
    const other = this.guards.get(memory);
    other?.stop('a second allocator works in its memory');
    if (other || !reporter.heap) return undefined;
    const releases = [];
    while (AccessExport.release + releases.length in exports)
      releases.push(exports[AccessExport.release + releases.length]);
    const real = { allocate: exports[AccessExport.allocate], releases } as RealAllocator;
    const guard = new HeapGuard(facts, memory, real, reporter);
    this.guards.set(memory, guard);
    this.guardedHeaps.add(reporter.heap.id);
    return guard;
  }
}

/** The stack lies between the end of the data and the stack pointer, since no code has run yet. */
function relocatedStack(exports: WebAssembly.Exports, reporter: Reporter): StackBounds | undefined {
  const readers = [exports[AccessExport.dataEnd], exports[HiddenExport.stackPointer]];
  if (!readers.every((read) => typeof read === 'function')) return undefined;
  const [low, high] = readers.map((read) => read() >>> 0);
  if (low >= high) reporter.gap('its stack is not checked, since it does not lie above its data');
  return low < high ? { low, high } : undefined;
}
