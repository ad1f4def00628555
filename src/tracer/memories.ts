import type { HeapLedger } from '../heap/heap-ledger.ts';
import type { Ledger } from '../heap/ledger.ts';
import { LEDGER_LIMITS, limitNote } from '../heap/limits.ts';
import {
  type Address,
  type HeapId,
  MIN_PILED_INSTANCES,
  type ModuleId,
  NO_STACK,
  type Overflow,
  type StackId,
} from '../trace/trace.ts';
import { ShadowStack } from './faults/shadow-stack.ts';

/**
 * A new WeakRef pins its target until the current job ends. A loop that makes thousands of instances must be able to
 * drop them, so only the first few memories of a job get one. The others are sized by their hooks alone.
 */
const PINS_PER_JOB = 32;

/** Not instanceof: it may come from another realm. */
export function isMemory(value: unknown): value is WebAssembly.Memory {
  return Object.prototype.toString.call(value) === '[object WebAssembly.Memory]';
}

export function isShared(memory: WebAssembly.Memory): boolean {
  return Object.prototype.toString.call(memory.buffer) === '[object SharedArrayBuffer]';
}

/** One heap per memory. Holds no memory strongly. */
export class Memories {
  /** Told of each memory that gets a heap. */
  onHeap: ((memory: WebAssembly.Memory, module?: ModuleId) => void) | undefined;
  private readonly ledger: Ledger;
  private readonly heaps = new WeakMap<WebAssembly.Memory, HeapLedger>();
  private readonly stackPointers = new WeakMap<WebAssembly.Memory, () => number>();
  private readonly lastCalls = new WeakMap<WebAssembly.Memory, () => number>();
  private readonly shadowStacks = new Map<HeapId, ShadowStack>();
  private readonly references = new Map<HeapId, WeakRef<WebAssembly.Memory>>();
  /**
   * For each memory, an object that nobody holds, and that our weak references pin whenever they pin the memory. A
   * memory that outlives this sentinel is held by the app. Any other may only be waiting for the collector.
   */
  private readonly sentinels = new Map<HeapId, WeakRef<object>>();
  /** Older workerd has neither this nor WeakRef. */
  private readonly collector =
    globalThis.FinalizationRegistry && new FinalizationRegistry<HeapLedger>((heap) => this.collected(heap));
  /** Only for memories without a weak reference: a callback would throw a page out of the back/forward cache. */
  private readonly sentinelCollector =
    globalThis.FinalizationRegistry && new FinalizationRegistry<HeapLedger>((heap) => this.outlivedSentinel(heap));
  private pins = 0;

  constructor(ledger: Ledger) {
    this.ledger = ledger;
  }

  heapOf(memory: WebAssembly.Memory, module?: ModuleId): HeapLedger | undefined {
    const known = this.heaps.get(memory);
    if (known) return known;
    if (this.ledger.heaps.rows.length >= LEDGER_LIMITS.heaps) {
      this.ledger.note(limitNote('heaps', 'further instances run untraced'));
      return undefined;
    }
    const heap = this.ledger.addHeap('none', module, isShared(memory));
    heap.resize(memory.buffer.byteLength, NO_STACK);
    this.heaps.set(memory, heap);
    const sentinel = {};
    this.collector?.register(memory, heap);
    if (globalThis.WeakRef && this.pins < PINS_PER_JOB) {
      if (this.pins++ === 0) void Promise.resolve().then(() => this.unpin());
      this.references.set(heap.id, new WeakRef(memory));
      this.sentinels.set(heap.id, new WeakRef(sentinel));
    } else this.sentinelCollector?.register(sentinel, heap);
    this.onHeap?.(memory, module);
    return heap;
  }

  find(memory: WebAssembly.Memory): HeapLedger | undefined {
    return this.heaps.get(memory);
  }

  memoryOf(heap: HeapId): WebAssembly.Memory | undefined {
    this.sentinels.get(heap)?.deref();
    return this.references.get(heap)?.deref();
  }

  /** Collects garbage to find out which of a module's many instances the app holds. Other memories are kept alive. */
  reviewInstances(collectGarbage: () => void): void {
    const byModule = new Map<ModuleId | undefined, HeapLedger[]>();
    for (const heap of this.ledger.heaps.rows) {
      const { module, collectedAt } = heap.facts;
      if (collectedAt === undefined && !byModule.get(module)?.push(heap)) byModule.set(module, [heap]);
    }
    const isPile = (heaps: HeapLedger[]): boolean => heaps.length >= MIN_PILED_INSTANCES;
    const unproven = [...byModule.values()]
      .filter(isPile)
      .flat()
      .filter(({ facts }) => !facts.held);
    if (unproven.length === 0) return;
    const reviewed = new Set(unproven.map(({ id }) => id));
    for (const id of this.references.keys()) if (!reviewed.has(id)) this.memoryOf(id);
    collectGarbage();
    for (const heap of unproven) {
      if (!this.references.has(heap.id) || this.sentinels.get(heap.id)?.deref()) continue;
      if (this.memoryOf(heap.id)) this.outlivedSentinel(heap);
      else this.collected(heap);
    }
  }

  /** Grows a memory from JavaScript, as Emscripten does, and records who asked. */
  grow<Result>(memory: WebAssembly.Memory, grow: () => Result, stack: () => StackId): Result {
    const heap = this.heaps.get(memory);
    heap?.resize(memory.buffer.byteLength, NO_STACK);
    const result = grow();
    if (heap && memory.buffer.byteLength > heap.memoryBytes) heap.resize(memory.buffer.byteLength, stack());
    return result;
  }

  /** Follows the shadow stack of a memory's first instance. Side modules share that stack, and are not followed. */
  watchStack(memory: WebAssembly.Memory, read: unknown, dataEnd = 0): ShadowStack | undefined {
    const heap = this.heaps.get(memory);
    if (!heap || typeof read !== 'function' || this.shadowStacks.has(heap.id)) return undefined;
    const shadow = new ShadowStack(Number(read()), dataEnd, heap);
    this.stackPointers.set(memory, () => Number(read()));
    this.shadowStacks.set(heap.id, shadow);
    return shadow;
  }

  /** Follows the call count of a memory's first instance. `read` gives the number of its latest call. */
  watchCalls(memory: WebAssembly.Memory, read: unknown): void {
    if (typeof read === 'function' && !this.lastCalls.has(memory)) this.lastCalls.set(memory, () => Number(read()));
  }

  /** Call it after a trap, which leaves the stack pointer where it was. `stack` is the trap's. */
  overflowOf(heap: HeapId, stack: StackId): Overflow | undefined {
    const [memory, shadow] = [this.memoryOf(heap), this.shadowStacks.get(heap)];
    const pointer = memory && this.stackPointers.get(memory)?.();
    if (pointer !== undefined) shadow?.trapped(pointer, stack);
    return shadow?.overflow;
  }

  restingStackPointerOf(heap: HeapId): Address | undefined {
    return this.shadowStacks.get(heap)?.level();
  }

  stackDropsOf(heap: HeapId): number {
    return this.shadowStacks.get(heap)?.drops ?? 0;
  }

  /** Reads what no hook reports. */
  poll(isAtRest: () => boolean): void {
    for (const id of this.references.keys()) {
      const memory = this.memoryOf(id);
      const heap = this.ledger.heaps.rows[id];
      if (memory) heap.resize(memory.buffer.byteLength, NO_STACK);
      if (memory) this.ledger.countQuietCalls(heap.tally, this.lastCalls.get(memory)?.() ?? 0);
      if (memory && !heap.facts.held && !this.sentinels.get(id)?.deref()) this.outlivedSentinel(heap);
      if (memory) this.pollStack(id, this.stackPointers.get(memory)?.(), isAtRest);
      else this.pollStack(id, undefined, () => true);
    }
  }

  private pollStack(id: HeapId, pointer: number | undefined, isAtRest: () => boolean): void {
    const { heaps } = this.ledger;
    const shadow = this.shadowStacks.get(id);
    const stackPointer = shadow?.poll(pointer, isAtRest);
    if (stackPointer) heaps.edit(id).facts.stackPointer = stackPointer;
    if (shadow?.overflow && !heaps.rows[id].facts.overflow) heaps.edit(id).facts.overflow = shadow.overflow;
  }

  private unpin(): void {
    this.pins = 0;
  }

  private outlivedSentinel({ id, facts }: HeapLedger): void {
    this.sentinels.delete(id);
    if (facts.collectedAt === undefined) this.ledger.heaps.edit(id).facts.held = true;
  }

  private collected(heap: HeapLedger): void {
    if (heap.facts.collectedAt !== undefined) return;
    this.pollStack(heap.id, undefined, () => true);
    for (const map of [this.references, this.sentinels, this.shadowStacks]) map.delete(heap.id);
    delete heap.facts.held;
    heap.collect();
  }
}
