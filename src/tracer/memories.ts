import type { HeapLedger } from '../heap/heap-ledger.ts';
import type { Ledger } from '../heap/ledger.ts';
import { LEDGER_LIMITS, limitNote } from '../heap/limits.ts';
import { type HeapId, type ModuleId, NO_STACK, type StackId } from '../trace/trace.ts';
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
  private readonly ledger: Ledger;
  private readonly heaps = new WeakMap<WebAssembly.Memory, HeapLedger>();
  private readonly shadowStacks = new WeakMap<WebAssembly.Memory, ShadowStack>();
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

  /** For a memory's first instance only: side modules share its stack, and their moves would look like its own. */
  watchStack(memory: WebAssembly.Memory, read: unknown, dataEnd = 0): ShadowStack | undefined {
    const heap = this.heaps.get(memory);
    if (!heap || typeof read !== 'function' || this.shadowStacks.has(memory)) return undefined;
    const shadow = new ShadowStack(
      () => Number(read()),
      dataEnd,
      () => heap.memoryBytes,
    );
    this.shadowStacks.set(memory, shadow);
    return shadow;
  }

  shadowStackOf(heap: HeapId): ShadowStack | undefined {
    const memory = this.memoryOf(heap);
    return memory && this.shadowStacks.get(memory);
  }

  /** Reads what no hook reports. */
  poll(isAtRest: () => boolean): void {
    const { heaps } = this.ledger;
    for (const id of this.references.keys()) {
      const memory = this.memoryOf(id);
      if (!memory) continue;
      heaps.rows[id].resize(memory.buffer.byteLength, NO_STACK);
      const shadow = this.shadowStacks.get(memory);
      const stackPointer = shadow?.poll(isAtRest);
      if (stackPointer) heaps.edit(id).facts.stackPointer = stackPointer;
      if (shadow?.overflow && !heaps.rows[id].facts.overflow) heaps.edit(id).facts.overflow = shadow.overflow;
    }
  }

  private unpin(): void {
    this.pins = 0;
  }

  private collected(heap: HeapLedger): void {
    this.references.delete(heap.id);
    heap.collect();
  }
}
