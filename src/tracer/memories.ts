import type { HeapLedger } from '../heap/heap-ledger.ts';
import type { Ledger } from '../heap/ledger.ts';
import { LEDGER_LIMITS, limitNote } from '../heap/limits.ts';
import { type HeapId, type ModuleId, NO_STACK, type StackId } from '../trace/trace.ts';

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
  private readonly ledger: Ledger;
  private readonly heaps = new WeakMap<WebAssembly.Memory, HeapLedger>();
  private readonly stackPointers = new WeakMap<WebAssembly.Memory, () => number>();
  private readonly references = new Map<HeapId, WeakRef<WebAssembly.Memory>>();
  /** Older workerd has neither this nor WeakRef. */
  private readonly collector =
    globalThis.FinalizationRegistry && new FinalizationRegistry<HeapLedger>((heap) => this.collected(heap));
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
    this.collector?.register(memory, heap);
    if (globalThis.WeakRef && this.pins < PINS_PER_JOB) {
      if (this.pins++ === 0) void Promise.resolve().then(() => this.unpin());
      this.references.set(heap.id, new WeakRef(memory));
    }
    return heap;
  }

  find(memory: WebAssembly.Memory): HeapLedger | undefined {
    return this.heaps.get(memory);
  }

  memoryOf(heap: HeapId): WebAssembly.Memory | undefined {
    return this.references.get(heap)?.deref();
  }

  /** Grows a memory from JavaScript, as Emscripten does, and records who asked. */
  grow<Result>(memory: WebAssembly.Memory, grow: () => Result, stack: () => StackId): Result {
    const heap = this.heaps.get(memory);
    heap?.resize(memory.buffer.byteLength, NO_STACK);
    const result = grow();
    if (heap && memory.buffer.byteLength > heap.memoryBytes) heap.resize(memory.buffer.byteLength, stack());
    return result;
  }

  watchStackPointer(memory: WebAssembly.Memory, read: (() => number) | undefined): void {
    if (read && !this.stackPointers.has(memory)) this.stackPointers.set(memory, read);
  }

  /** Reads what no hook reports. The stack pointer means something only while no Wasm is running. */
  poll(isAtRest: () => boolean): void {
    for (const id of this.references.keys()) {
      const memory = this.memoryOf(id);
      if (!memory) continue;
      const heap = this.ledger.heaps.rows[id];
      heap.resize(memory.buffer.byteLength, NO_STACK);
      const value = this.stackPointers.get(memory)?.();
      const hasMoved = value !== undefined && value >>> 0 !== heap.facts.stackPointer?.last;
      if (hasMoved && isAtRest()) this.recordStackPointer(heap, value >>> 0);
    }
  }

  private recordStackPointer(heap: HeapLedger, value: number): void {
    const { first = value, last = value, drops = 0 } = heap.facts.stackPointer ?? {};
    this.ledger.heaps.edit(heap.id).facts.stackPointer = { first, last: value, drops: drops + Number(value < last) };
  }

  private unpin(): void {
    this.pins = 0;
  }

  private collected(heap: HeapLedger): void {
    this.references.delete(heap.id);
    heap.collect();
  }
}
