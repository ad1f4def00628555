// Installs the tracer, and checks its blocks against dlmalloc's own chunk headers.
//
// test/cases/heap-walk.cjs guesses where the heap starts, and stale headers can add to its count. Told the lowest
// address ever allocated, a walk is exact, and can be compared block by block.
import { exportTrace, snapshot } from '../../dist/lib/index.js';

const IN_USE = 2;
const MIN_CHUNK_SIZE = 16;
const { ledger, memories } = globalThis[Symbol.for('wasm-memory.tracer')];
const watched = new Map();

ledger.observe({
  allocated({ heap, address }) {
    const lowest = Math.min(watched.get(heap)?.lowest ?? address, address);
    watched.set(heap, { lowest, memory: memories.memoryOf(heap) });
  },
});

/** The blocks in use, up to the top chunk: the only free one that is not followed by a chunk in use. */
function* walk(memory, first) {
  const view = new DataView(memory.buffer);
  const headOf = (block) => view.getUint32(block - 4, true);
  for (let block = first; ; ) {
    const size = headOf(block) & ~7;
    if (size < MIN_CHUNK_SIZE || block + size > view.byteLength) return;
    if (headOf(block) & IN_USE) yield { block, size };
    else if (!(headOf(block + size) & IN_USE)) return;
    block += size;
  }
}

/** `matched` counts the chunks that hold a traced block of about their size. */
export function compareWithWalk() {
  const counts = { live: snapshot().liveCount, walked: 0, matched: 0 };
  for (const [heap, { memory, lowest }] of watched) {
    for (const { block, size } of walk(memory, lowest)) {
      const spare = size - ledger.heaps.rows[heap].blockAt(block)?.size;
      counts.walked++;
      if (spare >= 0 && spare <= 3 * MIN_CHUNK_SIZE) counts.matched++;
    }
  }
  return counts;
}

export function summary() {
  const [{ modules, violations, notes }] = exportTrace().realms;
  return { modules, violations, notes, allocations: snapshot().allocCount };
}
