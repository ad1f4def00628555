import { type Address, type Bytes, NO_STACK, type StackId, type ViolationKind } from '../trace/trace.ts';
import { NO_ROW, type Row, UNKNOWN_SIZE } from './block-table.ts';
import type { Concerned, HeapLedger } from './heap-ledger.ts';
import type { Ledger } from './ledger.ts';

/** A well-tried allocator, as a second opinion on what looks like a violation. It is not itself at fault. */
export interface Witness {
  /** Whether the allocator's own headers say for certain that a block starts here. */
  isInUse(address: Address): boolean;
}

/** Decides which of one heap's events are violations, and of what kind. */
export class HeapChecks {
  /** Blocks inside a realloc on another thread, whose bytes may already have been handed out again. */
  readonly moving = new Set<Row>();
  private readonly ledger: Ledger;
  private readonly heap: HeapLedger;
  private hadInvalidFree = false;

  constructor(ledger: Ledger, heap: HeapLedger) {
    this.ledger = ledger;
    this.heap = heap;
  }

  /** Whether a live block whose bytes were handed out again was freed unseen, so that the overlap is no violation. */
  wasFreedUnseen(row: Row): boolean {
    if (this.heap.isComplete && this.trustedWitness() && !this.moving.has(row)) this.loseTrack();
    return !this.heap.isComplete;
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
      if (!around && this.trustedWitness()?.isInUse(address)) {
        this.loseTrack();
        return;
      }
      this.hadInvalidFree = true;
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

  /** After an invalid free, the best allocator may do anything. */
  private trustedWitness(): Witness | undefined {
    return this.hadInvalidFree ? undefined : this.ledger.circumstances.witness;
  }

  private loseTrack(): void {
    const { heap, ledger } = this;
    const name = ledger.modules.rows[heap.facts.module ?? -1]?.name ?? 'a module';
    heap.loseEvents();
    ledger.note(
      `The heap of ${name} changed unseen, as when its memory is overwritten or restored from a copy. ` +
        'Its figures may be off, and its invalid frees are no longer reported.',
    );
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
