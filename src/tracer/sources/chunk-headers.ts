import type { Address } from '../../trace/trace.ts';
import { isQuarantined } from '../access-plug.ts';

/** Flags in the size that dlmalloc keeps in front of each block. */
const PREVIOUS_IN_USE = 1;
const IN_USE = 2;
const MIN_CHUNK_SIZE = 16;

/**
 * A second opinion on what looks like an invalid free: whether the allocator's own headers say that a block starts at an
 * address. Only dlmalloc's can tell. emmalloc leaves a merged block looking as if it were in use.
 */
export function headerCheckOf(
  manifest: { structure?: string; is64?: boolean } | undefined,
  memory: WebAssembly.Memory,
): ((address: Address) => boolean) | undefined {
  if (manifest?.structure !== 'dlmalloc' || manifest.is64) return undefined;
  return (address) => isChunkInUse(new DataView(memory.buffer), address) && !isQuarantined(memory, address);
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
