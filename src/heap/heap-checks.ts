import { type Address, type Bytes, NO_STACK, type StackId, type ViolationKind } from '../trace/trace.ts';
import { NO_ROW, type Row, UNKNOWN_SIZE } from './block-table.ts';
import type { Concerned, HeapLedger } from './heap-ledger.ts';
import type { Ledger } from './ledger.ts';

/** Decides which of one heap's events are violations, and of what kind. */
export class HeapChecks {
  /** Blocks inside a realloc on another thread, whose bytes may already have been handed out again. */
  readonly moving = new Set<Row>();
  private readonly ledger: Ledger;
  private readonly heap: HeapLedger;

  constructor(ledger: Ledger, heap: HeapLedger) {
    this.ledger = ledger;
    this.heap = heap;
  }

  /** `overlapped` is a live block that shares a byte with the new one. */
  checkNew(address: Address, size: Bytes, align: number, stack: StackId, overlapped: Row): void {
    if (isMisaligned(address, align)) this.heap.violate('misaligned-alloc', address, size, align, stack);
    if (overlapped === NO_ROW || this.moving.has(overlapped)) return;
    this.heap.violate('overlapping-alloc', address, size, align, stack, this.ledger.blockOf(overlapped));
  }

  /** `row` is the live block that starts at the address. */
  checkFree(address: Address, size: Bytes, align: number, stack: StackId, row: Row): void {
    const { heap, ledger } = this;
    if (row !== NO_ROW) {
      const kind = layoutFault(size, align, ledger.blocks.size[row], ledger.blocks.alignOf(row));
      if (kind) heap.violate(kind, address, size, align, stack, ledger.blockOf(row));
    } else if (heap.isComplete) {
      const around = heap.blockAround(address);
      const first = around ? undefined : this.latestFreeOf(address);
      if (first) heap.violate('double-free', address, size, align, stack, first.block, first.stack);
      else heap.violate(around ? 'partial-free' : 'unallocated-free', address, size, align, stack, around);
    }
  }

  /** For a second source, which knows the alignment of a block just counted. */
  restateAlign(address: Address, align: number): void {
    const block = this.heap.blockAt(address);
    if (!block || block.align === align) return;
    this.ledger.blocks.setAlign(block.row, align);
    this.checkNew(address, block.size, align, block.stack, NO_ROW);
  }

  /** For a second source, which knows the layout that a free just counted has stated. */
  restateFree(address: Address, size: Bytes, align: number): void {
    const past = this.latestFreeOf(address);
    const kind = past && layoutFault(size, align, past.block.size, past.block.align);
    if (kind) this.heap.violate(kind, address, size, align, NO_STACK, past.block);
  }

  latestFreeOf(address: Address): { block: Concerned; stack: StackId } | undefined {
    const sites = this.ledger.sites.rows;
    const past = this.ledger.freeLog.findLatest(address, (site) => sites[site].heap === this.heap.id);
    if (!past) return undefined;
    const { stack, label } = sites[past.site];
    return { block: { address, size: past.size, align: past.align, stack, label }, stack: past.stack };
  }
}

function isMisaligned(address: Address, align: number): boolean {
  return align > 1 && (address & (align - 1)) !== 0;
}

/** What is wrong with the layout that a free states, given the block's. */
function layoutFault(size: Bytes, align: number, blockSize: Bytes, blockAlign: number): ViolationKind | undefined {
  if (size !== UNKNOWN_SIZE && size !== blockSize) return size < blockSize ? 'partial-free' : 'layout-mismatch';
  return align !== 0 && blockAlign !== 0 && align !== blockAlign ? 'layout-mismatch' : undefined;
}
