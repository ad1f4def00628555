import type { Witness } from '../../heap/heap-checks.ts';
import type { Address } from '../../trace/trace.ts';

/** Flags in the size that dlmalloc keeps in front of each block. */
const PREVIOUS_IN_USE = 1;
const IN_USE = 2;
const MIN_CHUNK_SIZE = 16;

/** `structure` names the allocator whose own code the module's hooks wrap, if we know that code. */
export function witnessOf(structure: string | undefined, memory: WebAssembly.Memory): Witness | undefined {
  if (structure === undefined) return undefined;
  // emmalloc leaves a merged block looking as if it were in use.
  return { isInUse: (address) => structure === 'dlmalloc' && isChunkInUse(new DataView(memory.buffer), address) };
}

/** A chunk that was freed may keep its old header, but then the next chunk does not vouch for it. */
function isChunkInUse(view: DataView, address: Address): boolean {
  const headOf = (block: Address): number =>
    block >= 4 && block <= view.byteLength ? view.getUint32(block - 4, true) : 0;
  const head = headOf(address);
  const size = (head & ~7) >>> 0;
  if (address % 8 !== 0 || size < MIN_CHUNK_SIZE || !(head & IN_USE)) return false;
  return (headOf(address + size) & (IN_USE | PREVIOUS_IN_USE)) === (IN_USE | PREVIOUS_IN_USE);
}
