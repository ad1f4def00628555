import type { Ledger } from '../heap/ledger.ts';
import type { HeapId } from '../trace/trace.ts';
import { sharedState } from '../tracer/audit/shared-state.ts';
import { isMemory, type Memories } from '../tracer/memories.ts';
import type { UntracedModule } from './coverage.ts';
import { liveInstances } from './live-instances.ts';

/** An instance that the tracer never saw. Its exports are all that there is to know it by. */
interface EarlyInstance {
  name: string;
  memory: WeakRef<WebAssembly.Memory>;
}

const LOADED_EARLY = 'loaded before the tracer. Start Node with `--import wasm-memory/register`.';
const TRACED_IN_PART =
  'is traced only in part: some events were lost, or its threads are not traced. `wasm-memory run` follows threads.';

/** The parsers of CommonJS and HTTP inside Node, which are no part of the work. */
const NODE_EXPORTS = ['parseCJS', 'llhttp_execute'];

/** An untraced module gives no events, but it cannot allocate without writing to its memory. */
export class UntracedActivity {
  readonly #ledger: Pick<Ledger, 'heaps' | 'modules'>;
  readonly #memories: Memories;
  readonly #early: EarlyInstance[];
  readonly #ran = new Set<HeapId | EarlyInstance>();
  /** Set while it is looking. It holds the memories, so that none is collected before it is read again. */
  #checksums: Map<WebAssembly.Memory, number> | undefined;
  #heapCount = 0;

  constructor(ledger: Pick<Ledger, 'heaps' | 'modules'>, memories: Memories) {
    this.#ledger = ledger;
    this.#memories = memories;
    this.#early = sharedState('early-instances', () => findEarlyInstances(memories));
  }

  resume(): void {
    const memories = this.#idleMemories().flatMap(({ memory }) => memory ?? []);
    this.#checksums = new Map(memories.map((memory) => [memory, checksum(memory)]));
    this.#heapCount = this.#ledger.heaps.rows.length;
  }

  /** Notes the memories that changed, or appeared, since `resume`. */
  pause(): void {
    const before = this.#checksums;
    this.#checksums = undefined;
    if (!before) return;
    for (const { owner, memory } of this.#idleMemories()) {
      const isNew = typeof owner === 'number' && owner >= this.#heapCount;
      if (isNew || (memory && checksum(memory) !== before.get(memory))) this.#ran.add(owner);
    }
  }

  /** A heap that is known to miss events is no better than an untraced one. */
  noteEvent(heap: HeapId): void {
    if (!this.#ledger.heaps.rows[heap].isComplete) this.#ran.add(heap);
  }

  modules(): UntracedModule[] {
    const { heaps, modules } = this.#ledger;
    const ran = new Set(heaps.rows.filter(({ id }) => this.#ran.has(id)).map(({ facts }) => facts.module));
    return [
      ...modules.rows.flatMap(({ name, url, reason = '', traced }, id) => {
        if (traced && !ran.has(id)) return [];
        return { name, url, why: traced ? TRACED_IN_PART : `was not recognised. ${reason}`, ran: ran.has(id) };
      }),
      ...this.#early.map((early) => ({ name: early.name, why: LOADED_EARLY, ran: this.#ran.has(early) })),
    ];
  }

  #idleMemories(): { owner: HeapId | EarlyInstance; memory: WebAssembly.Memory | undefined }[] {
    const heaps = this.#ledger.heaps.rows.filter(({ facts }) => facts.source === 'none');
    return [
      ...heaps.map(({ id }) => ({ owner: id, memory: this.#memories.memoryOf(id) })),
      ...this.#early.map((owner) => ({ owner, memory: owner.memory.deref() })),
    ].filter(({ owner }) => !this.#ran.has(owner));
  }
}

function findEarlyInstances(memories: Memories): EarlyInstance[] {
  return liveInstances().flatMap(({ exports }) => {
    const memory = Object.values(exports).find(isMemory);
    if (!memory || memories.find(memory) || NODE_EXPORTS.some((name) => name in exports)) return [];
    return {
      name: `The module that exports ${Object.keys(exports).slice(0, 6).join(', ')}`,
      memory: new WeakRef(memory),
    };
  });
}

function checksum(memory: WebAssembly.Memory): number {
  const words = new Int32Array(memory.buffer, 0, Math.floor(memory.buffer.byteLength / 4));
  let sum = 0;
  for (let i = 0; i < words.length; i++) sum = Math.imul(sum ^ (sum >>> 15) ^ words[i], 0x9e3779b1);
  return sum;
}
