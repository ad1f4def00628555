import type { HeapLedger } from '../../heap/heap-ledger.ts';
import type { Block } from '../../heap/observer.ts';
import type { Address, Bytes, StackId } from '../../trace/trace.ts';

/** The checks that read linear memory. Each is on while its count of users is above 0. */
export interface ContentChecks {
  zeroed: number;
  copied: number;
}

/** Cut short where a broken allocator points past the end of memory. */
function contentOf(memory: WebAssembly.Memory, address: Address, size: Bytes): Uint8Array {
  return new Uint8Array(memory.buffer).subarray(address, address + size);
}

export function checkZeroed(heap: HeapLedger, memory: WebAssembly.Memory, address: Address, stack: StackId): void {
  const block = heap.blockAt(address);
  if (block && contentOf(memory, address, block.size).some((byte) => byte !== 0)) {
    heap.violate('non-zeroed-alloc', address, block.size, block.align, stack, block);
  }
}

export interface BlockContent {
  block: Block;
  bytes: Uint8Array;
}

export function copyContent(memory: WebAssembly.Memory, block: Block): BlockContent {
  return { block, bytes: contentOf(memory, block.address, block.size).slice() };
}

export function checkCopied(
  heap: HeapLedger,
  memory: WebAssembly.Memory,
  address: Address,
  before: BlockContent,
  stack: StackId,
): void {
  const block = heap.blockAt(address);
  if (!block) return;
  const kept = contentOf(memory, address, Math.min(block.size, before.bytes.length));
  if (kept.some((byte, i) => byte !== before.bytes[i])) {
    heap.violate('non-copied-realloc', address, block.size, block.align, stack, before.block);
  }
}
