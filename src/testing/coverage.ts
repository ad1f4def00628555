// What an assertion could not see. It must fail then, since silence would read as a clean heap.

import { printable } from '../analysis/format.ts';
import type { HeapId, Module } from '../trace/trace.ts';
import type { Tracer } from '../tracer/tracer.ts';
import { matches, type Patterns } from './patterns.ts';

export interface Coverage {
  /** Muted events included. */
  sawEvents: boolean;
  hasTracedModule: boolean;
  /** `ran` is set where its memory changed during the work. */
  untraced: (Pick<Module, 'name' | 'url' | 'reason'> & { ran: boolean })[];
}

export interface CoverageOptions {
  /** The work may allocate and free nothing. */
  allowEmpty?: boolean;
  /** Modules that may run although they are not traced, by name or URL. `true` allows all. */
  allowUntraced?: boolean | Patterns;
}

const LOAD_ORDER =
  'A module that loaded before the tracer cannot be seen. Start Node with `--import wasm-memory/register`, ' +
  "or import 'wasm-memory/testing' before anything that loads Wasm.";

/** Throws unless the work was seen. Not a failed match, which `.not` would turn into a pass. */
export function requireCoverage(coverage: Coverage, { allowEmpty, allowUntraced = false }: CoverageOptions): void {
  const { sawEvents, hasTracedModule, untraced } = coverage;
  const isAllowed = ({ name, url }: Pick<Module, 'name' | 'url'>): boolean =>
    typeof allowUntraced === 'boolean'
      ? allowUntraced
      : [allowUntraced].flat().some((pattern) => matches(pattern, name) || matches(pattern, url));
  const unseen = untraced.filter((module) => module.ran && !isAllowed(module));
  if (unseen.length > 0) {
    throw cannotCheck(
      'it ran in a module that is not traced.',
      ...describeUntraced(unseen),
      'Name its allocator with instrument(), or leave it out with mute() or the option `allowUntraced`.',
    );
  }
  if (sawEvents) return;
  const details = [...describeUntraced(untraced), LOAD_ORDER];
  if (!hasTracedModule) throw cannotCheck('no Wasm module is traced.', ...details);
  if (allowEmpty) return;
  throw cannotCheck(
    'no traced module allocated or freed anything.',
    ...details,
    'If the work is meant to allocate nothing, pass { allowEmpty: true }.',
  );
}

function describeUntraced(modules: Coverage['untraced']): string[] {
  const lines = modules.map(({ name, reason = '' }) => printable(`  ${name}: ${reason}`));
  return lines.length > 0 ? ['These modules were not recognised:', ...lines] : [];
}

function cannotCheck(cause: string, ...details: string[]): Error {
  return new Error([`Wasm Memory cannot check this work: ${cause}`, ...new Set(details)].join('\n'));
}

/** An untraced module gives no events, but it cannot allocate without writing to its memory. */
export class UntracedActivity {
  readonly #tracer: Tracer;
  readonly #changed = new Set<HeapId>();
  /** Set while it is looking. It holds the memories, so that none is collected before it is read again. */
  #checksums: Map<WebAssembly.Memory, number> | undefined;
  #heapCount = 0;

  constructor(tracer: Tracer) {
    this.#tracer = tracer;
  }

  resume(): void {
    const memories = this.#untracedHeaps().flatMap((heap) => this.#tracer.memories.memoryOf(heap) ?? []);
    this.#checksums = new Map(memories.map((memory) => [memory, checksum(memory)]));
    this.#heapCount = this.#tracer.ledger.heaps.rows.length;
  }

  /** Notes the memories that changed, or appeared, since `resume`. */
  pause(): void {
    const before = this.#checksums;
    this.#checksums = undefined;
    if (!before) return;
    for (const heap of this.#untracedHeaps()) {
      const memory = this.#tracer.memories.memoryOf(heap);
      if (heap >= this.#heapCount || (memory && checksum(memory) !== before.get(memory))) this.#changed.add(heap);
    }
  }

  coverage(sawEvents: boolean): Coverage {
    const { heaps, modules } = this.#tracer.ledger;
    const ran = new Set([...this.#changed].map((heap) => heaps.rows[heap].facts.module));
    return {
      sawEvents,
      hasTracedModule: modules.rows.some(({ traced, instanceCount }) => traced && instanceCount > 0),
      untraced: modules.rows.flatMap(({ name, url, reason, traced }, id) =>
        traced ? [] : { name, url, reason, ran: ran.has(id) },
      ),
    };
  }

  #untracedHeaps(): HeapId[] {
    const { rows } = this.#tracer.ledger.heaps;
    return rows.filter(({ id, facts }) => facts.source === 'none' && !this.#changed.has(id)).map(({ id }) => id);
  }
}

function checksum(memory: WebAssembly.Memory): number {
  const words = new Int32Array(memory.buffer);
  let sum = 0;
  for (let i = 0; i < words.length; i++) sum = Math.imul(sum ^ (sum >>> 15) ^ words[i], 0x9e3779b1);
  return sum;
}
