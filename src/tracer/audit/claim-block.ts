import { NO_ROW } from '../../heap/block-table.ts';
import type { Ledger } from '../../heap/ledger.ts';
import type { Address, Bytes, StackId } from '../../trace/trace.ts';
import type { Memories } from '../memories.ts';
import type { Threads } from '../threads/threads.ts';

interface ClaimTools {
  ledger: Ledger;
  memories: Pick<Memories, 'find'>;
  threads: Pick<Threads, 'catchUp'>;
}

export interface Claim {
  address: Address;
  size: Bytes;
  stack: StackId;
  label?: string;
  memory?: object;
}

/**
 * Puts a buffer's bytes on the ledger exactly once. A traced block only takes its label, since the allocator reports
 * the free. Otherwise the result takes the bytes off the ledger again.
 */
export function claimBlock(
  { ledger, memories, threads }: ClaimTools,
  claim: Claim,
): ((stack: StackId) => void) | undefined {
  const { address, size, stack, label, memory } = claim;
  if (address === 0) return undefined;
  threads.catchUp();

  const heaps = memory ? [memories.find(memory as WebAssembly.Memory)] : ledger.heaps.rows;
  // Two instances of a module hand out the same addresses. A buffer is usually made just after its block.
  const [traced] = heaps
    .flatMap((heap) => (heap?.facts.source !== 'buffers' && heap?.blockAround(address)) || [])
    .filter((block) => block.address === address || address + size <= block.address + block.size)
    .sort((a, b) => Number(b.address === address) - Number(a.address === address) || b.time - a.time);
  if (traced) {
    if (label !== undefined && traced.address === address) ledger.heaps.rows[traced.heap].relabel(address, label);
    return undefined;
  }

  const heap = ledger.heaps.rows.find(({ facts }) => facts.source === 'buffers') ?? ledger.addHeap('buffers');
  const row = heap.allocate(address, size, 0, stack);
  if (row === NO_ROW) return undefined;
  if (label !== undefined) heap.relabel(address, label);
  return (disposeStack) => heap.freeRow(row, disposeStack);
}
