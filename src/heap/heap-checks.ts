import {
  type Address,
  type Bytes,
  type HeapId,
  type ModuleId,
  NO_STACK,
  type StackId,
  UNKNOWN_SIZE,
  type ViolationKind,
} from '../trace/trace.ts';
import { NO_ROW, type Row } from './block-table.ts';
import type { Block, NamedBlock } from './observer.ts';
import type { RealmBooks } from './realm-books.ts';

/** What the checks use of their heap. */
interface CheckedHeap {
  readonly id: HeapId;
  readonly facts: { module?: ModuleId };
  readonly isComplete: boolean;
  blockAt(address: Address): Block | undefined;
  blockAround(address: Address): Block | undefined;
  loseEvents(): void;
  // biome-ignore format: one line reads better
  violate(kind: ViolationKind, address: Address, size: Bytes, align: number, stack: StackId, block?: NamedBlock, freeStack?: StackId): void;
}

/** Decides which of one heap's events are violations, and of what kind. */
export class HeapChecks {
  /** Blocks inside a realloc on another thread, whose bytes may already have been handed out again. */
  readonly moving = new Set<Row>();
  /** A well-tried allocator, known by its code, is not itself at fault when blocks overlap. */
  isAllocatorKnown = false;
  private hadInvalidFree = false;

  constructor(
    private readonly ledger: Pick<RealmBooks, 'accounts' | 'context' | 'modules' | 'note' | 'catchUp'>,
    private readonly heap: CheckedHeap,
  ) {}

  /**
   * Whether an overlap can be blamed on something else. After an invalid free, even a good allocator may do anything.
   */
  get trustsAllocator(): boolean {
    return this.isAllocatorKnown && !this.hadInvalidFree;
  }

  /** Whether a live block whose bytes were handed out again was freed unseen, so that the overlap is no violation. */
  wasFreedUnseen(row: Row): boolean {
    if (this.heap.isComplete && this.trustsAllocator && !this.moving.has(row)) this.loseTrack();
    return !this.heap.isComplete;
  }

  /** `overlapped` is a live block that shares a byte with the new one. */
  checkNew(address: Address, size: Bytes, align: number, stack: StackId, overlapped: Row): void {
    if (isMisaligned(address, align)) this.heap.violate('misaligned-alloc', address, size, align, stack);
    if (overlapped === NO_ROW || this.moving.has(overlapped)) return;
    this.heap.violate('overlapping-alloc', address, size, align, stack, this.ledger.accounts.blockOf(overlapped));
  }

  /** `row` is the live block that starts at the address. */
  checkFree(address: Address, size: Bytes, align: number, stack: StackId, row: Row): void {
    const { heap } = this;
    const { accounts, context } = this.ledger;
    if (row !== NO_ROW) {
      const kind = layoutFault(size, align, accounts.blocks.size[row], accounts.blocks.alignOf(row));
      if (kind) heap.violate(kind, address, size, align, stack, accounts.blockOf(row));
    } else if (heap.isComplete) {
      const around = heap.blockAround(address);
      if (!around && this.trustsAllocator && context.isInUse?.(address)) this.loseTrack();
      if (!heap.isComplete) return;
      this.hadInvalidFree = true;
      const first = around ? undefined : this.latestFreeOf(address);
      if (first) heap.violate('double-free', address, size, align, stack, first.block, first.stack);
      else heap.violate(around ? 'partial-free' : 'unallocated-free', address, size, align, stack, around);
    }
  }

  /** Corrects the alignment of a block just counted, when the hooks global reports the same block with one. */
  restateAlign(address: Address, align: number): void {
    const block = this.heap.blockAt(address);
    if (!block || block.align === align) return;
    this.ledger.accounts.blocks.setAlign(block.row, align);
    this.checkNew(address, block.size, align, block.stack, NO_ROW);
  }

  /** Checks a free just counted again, when the hooks global reports the same free with a layout. */
  restateFree(address: Address, size: Bytes, align: number): void {
    const past = this.latestFreeOf(address);
    const kind = past && layoutFault(size, align, past.block.size, past.block.align);
    if (kind) this.heap.violate(kind, address, size, align, NO_STACK, past.block);
  }

  latestFreeOf(address: Address): { block: NamedBlock; stack: StackId } | undefined {
    this.ledger.catchUp();
    this.ledger.accounts.recent?.saveAt(this.heap.id, address);
    const sites = this.ledger.accounts.sites.rows;
    const past = this.ledger.accounts.freeLog.findLatest(address, (site) => sites[site].heap === this.heap.id);
    if (!past) return undefined;
    const { stack, label, estimated } = sites[past.site];
    return { block: { address, size: past.size, align: past.align, stack, label, estimated }, stack: past.stack };
  }

  private loseTrack(): void {
    const { heap, ledger } = this;
    const name = ledger.modules.rows[heap.facts.module ?? -1]?.name ?? 'a module';
    heap.loseEvents();
    ledger.note({
      code: 'heap-changed-unseen',
      text:
        `The heap of ${name} changed unseen, as when its memory is overwritten or restored from a copy. ` +
        'Its figures may be off, and its invalid frees are no longer reported.',
    });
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
