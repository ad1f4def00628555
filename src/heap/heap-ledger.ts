import {
  type Address,
  type Bytes,
  type Heap,
  type HeapId,
  type Milliseconds,
  NO_STACK,
  type SiteId,
  type StackId,
  type ViolationKind,
} from '../trace/trace.ts';
import { AddressIndex } from './address-index.ts';
import { NO_ROW, type Row } from './block-table.ts';
import type { Ledger } from './ledger.ts';
import { clipped, LEDGER_LIMITS, limitNote } from './limits.ts';
import type { Block } from './observer.ts';
import type { SiteLedger } from './site-ledger.ts';
import { Tally } from './tally.ts';

/** For the size that a free states, when it states none. An unknown alignment is 0. */
export const UNKNOWN_SIZE = -1;

export type HeapFacts = Pick<Heap, 'source' | 'module' | 'shared' | 'createdAt' | 'collectedAt' | 'stackPointer'>;

/** The block that a violation is about. */
type Concerned = Pick<Block, 'address' | 'size' | 'align' | 'stack' | 'label'>;

/** One memory's blocks. Checks each event against them, then has the ledger count it. Addresses are unsigned. */
export class HeapLedger {
  readonly id: HeapId;
  readonly facts: HeapFacts;
  readonly tally: Tally;
  memoryBytes: Bytes = 0;
  /** See `loseEvents`. */
  isComplete = true;
  /** Blocks inside a realloc on another thread, whose bytes may already have been handed out again. */
  readonly moving = new Set<Row>();
  private readonly ledger: Ledger;
  private index: AddressIndex;
  private readonly plainSites = new Map<StackId, SiteId>();
  private readonly labelledSites = new Map<string, Map<StackId, SiteId>>();
  private newestRow = NO_ROW;

  constructor(ledger: Ledger, id: HeapId, facts: HeapFacts) {
    this.ledger = ledger;
    this.id = id;
    this.facts = facts;
    this.tally = new Tally(id);
    this.index = new AddressIndex(ledger.blocks);
  }

  /** Address 0 is a failed allocation. */
  allocate(address: Address, size: Bytes, align: number, stack: StackId, zeroed = false): Row {
    if (address === 0) {
      this.fail(size, align, stack);
      return NO_ROW;
    }
    const { ledger } = this;
    const row = this.add(address, size, align, stack, ledger.beginEvent());
    if (row !== NO_ROW && ledger.observers.length > 0) {
      for (const observer of ledger.observers) observer.allocated?.(ledger.blockOf(row), zeroed);
    }
    return row;
  }

  free(address: Address, size: Bytes, align: number, stack: StackId): boolean {
    const row = address === 0 ? NO_ROW : this.checkFree(address, size, align, stack);
    if (row !== NO_ROW) this.freeRow(row, stack);
    return row !== NO_ROW;
  }

  /** Frees a block that is known to be live. */
  freeRow(row: Row, stack: StackId): void {
    const { ledger } = this;
    const block = ledger.observers.length > 0 ? ledger.blockOf(row) : undefined;
    this.remove(row, stack, ledger.beginEvent());
    if (!block) return;
    for (const observer of ledger.observers) observer.freed?.(block, stack, ledger.isFinalizing(row));
  }

  /** Call before the realloc runs, since a bad one may trap. Returns the block, for `finishRealloc`. */
  beginRealloc(address: Address, oldSize: Bytes, align: number, stack: StackId): Row {
    if (address !== 0) return this.checkFree(address, oldSize, align, stack);
    // C allows realloc(NULL, n). Rust, which states the old size, does not.
    if (oldSize !== UNKNOWN_SIZE) this.violate('realloc-null', address, oldSize, align, stack);
    return NO_ROW;
  }

  finishRealloc(row: Row, address: Address, size: Bytes, align: number, stack: StackId): void {
    const { ledger } = this;
    if (row === NO_ROW) this.allocate(address, size, align, stack);
    else if (address === 0 && size > 0) this.fail(size, align, stack);
    else if (address === 0) this.freeRow(row, stack);
    else {
      const from = ledger.observers.length > 0 ? ledger.blockOf(row) : undefined;
      const time = ledger.beginEvent();
      this.remove(row, stack, time);
      const to = this.add(address, size, align, stack, time);
      if (from) for (const observer of ledger.observers) observer.reallocated?.(from, ledger.blockOf(to));
    }
  }

  blockAt(address: Address): Block | undefined {
    const row = this.index.find(address);
    return row === NO_ROW ? undefined : this.ledger.blockOf(row);
  }

  blockAround(address: Address): Block | undefined {
    const row = this.index.findOverlap(address, 1);
    return row === NO_ROW ? this.blockAt(address) : this.ledger.blockOf(row);
  }

  latestFreeOf(address: Address): { block: Concerned; stack: StackId } | undefined {
    const sites = this.ledger.sites.rows;
    const past = this.ledger.freeLog.findLatest(address, (site) => sites[site].heap === this.id);
    if (!past) return undefined;
    const { stack, label } = sites[past.site];
    return { block: { address, size: past.size, align: past.align, stack, label }, stack: past.stack };
  }

  /** For a second source that knows the alignment of a block just counted. */
  restateAlign(address: Address, align: number): void {
    const block = this.blockAt(address);
    if (!block || block.align === align) return;
    this.ledger.blocks.setAlign(block.row, align);
    if (isMisaligned(address, align)) this.violate('misaligned-alloc', address, block.size, align, block.stack);
  }

  /** For a second source that knows the layout that a free just counted has stated. */
  checkPastFree(address: Address, size: Bytes, align: number): void {
    const past = this.latestFreeOf(address);
    const kind = past && layoutFault(size, align, past.block.size, past.block.align);
    if (kind) this.violate(kind, address, size, align, past.stack, past.block);
  }

  /** Moves the block at this address to a site with this label. Returns whether there is such a block. */
  relabel(address: Address, label: string): boolean {
    const row = this.index.find(address);
    if (row !== NO_ROW) this.ledger.moveBlock(row, this.siteFor(this.ledger.blockOf(row).stack, label));
    return row !== NO_ROW;
  }

  /** Some events were not seen, so from now on an unknown or overlapping address proves nothing. */
  loseEvents(): void {
    this.isComplete = false;
  }

  /** Records the size of linear memory. Any size after the first is a growth. */
  resize(memoryBytes: Bytes, stack: StackId): void {
    const { ledger, memoryBytes: fromBytes } = this;
    if (memoryBytes <= fromBytes) return;
    const time = this.setMemoryBytes(memoryBytes);
    if (fromBytes === 0) return;
    if (ledger.growths.rows.length >= LEDGER_LIMITS.growths)
      ledger.note(limitNote('growths', 'later ones are not listed'));
    else ledger.growths.add({ heap: this.id, time, fromBytes, toBytes: memoryBytes, stack });
  }

  /** The memory was garbage-collected, and its blocks with it. */
  collect(): void {
    this.facts.collectedAt = this.setMemoryBytes(0);
    for (const row of this.index.rows()) this.ledger.dropBlock(this.tally, row);
    this.index = new AddressIndex(this.ledger.blocks);
    this.plainSites.clear();
    this.labelledSites.clear();
  }

  violate(
    kind: ViolationKind,
    address: Address,
    size: Bytes,
    align: number,
    stack: StackId,
    block?: Concerned,
    freeStack: StackId = NO_STACK,
  ): void {
    const { ledger } = this;
    const label = ledger.circumstances.label() ?? block?.label;
    ledger.report({
      kind,
      count: 1,
      heap: this.id,
      ...(label === undefined ? {} : { label: clipped(label) }),
      stack: stack === NO_STACK ? ledger.circumstances.stack() : stack,
      allocStack: block?.stack ?? NO_STACK,
      freeStack,
      time: ledger.now(),
      address,
      size: size === UNKNOWN_SIZE ? (block?.size ?? 0) : size,
      align: align || (block?.align ?? 0),
      ...(block && { block: { address: block.address, size: block.size, align: block.align } }),
    });
  }

  toHeap(): Heap {
    return { ...this.facts, ...this.tally.counters(), memoryBytes: this.memoryBytes };
  }

  private fail(size: Bytes, align: number, stack: StackId): void {
    for (const observer of this.ledger.observers) observer.failed?.(this.id, size, align, stack);
  }

  private add(address: Address, size: Bytes, align: number, stack: StackId, time: Milliseconds): Row {
    const { ledger } = this;
    if (ledger.blocks.length >= LEDGER_LIMITS.blocks && !ledger.blocks.hasVacantRow) {
      ledger.note(limitNote('blocks', 'allocations beyond it are not counted'));
      this.loseEvents();
      return NO_ROW;
    }
    if (isMisaligned(address, align)) this.violate('misaligned-alloc', address, size, align, stack);
    // Buffers are views that the user names: they may overlap, or lie in different memories.
    if (this.facts.source !== 'buffers') this.checkOverlap(address, size, align, stack);
    const site = this.siteFor(stack, ledger.circumstances.label());
    this.newestRow = ledger.addBlock(this.tally, site, address, size, align, time);
    this.index.add(this.newestRow);
    return this.newestRow;
  }

  private checkOverlap(address: Address, size: Bytes, align: number, stack: StackId): void {
    let other = this.index.findOverlap(address, size);
    // Where frees can be missed, the block in the way was freed unseen.
    for (; other !== NO_ROW && !this.isComplete; other = this.index.findOverlap(address, size)) {
      this.moving.delete(other);
      this.remove(other, NO_STACK, this.ledger.now());
    }
    if (other === NO_ROW || this.moving.has(other)) return;
    this.violate('overlapping-alloc', address, size, align, stack, this.ledger.blockOf(other));
  }

  private remove(row: Row, stack: StackId, time: Milliseconds): void {
    this.index.remove(row);
    this.ledger.freeBlock(this.tally, row, stack, time, row === this.newestRow);
  }

  /** Returns the block that this call frees, if any, and reports what is wrong with the call. */
  private checkFree(address: Address, size: Bytes, align: number, stack: StackId): Row {
    const row = this.index.find(address);
    if (row === NO_ROW) {
      this.reportUnknown(address, size, align, stack);
      return row;
    }
    const { blocks } = this.ledger;
    const kind = layoutFault(size, align, blocks.size[row], blocks.alignOf(row));
    if (kind) this.violate(kind, address, size, align, stack, this.ledger.blockOf(row));
    return row;
  }

  private reportUnknown(address: Address, size: Bytes, align: number, stack: StackId): void {
    if (!this.isComplete) return;
    const around = this.blockAround(address);
    const first = around ? undefined : this.latestFreeOf(address);
    if (first) this.violate('double-free', address, size, align, stack, first.block, first.stack);
    else this.violate(around ? 'partial-free' : 'unallocated-free', address, size, align, stack, around);
  }

  private siteFor(stack: StackId, label: string | undefined): SiteLedger {
    const { ledger } = this;
    const sites = label === undefined ? this.plainSites : (this.labelledSites.get(label) ?? new Map<StackId, SiteId>());
    const id = sites.get(stack);
    if (id !== undefined) return ledger.sites.rows[id];
    if (ledger.sites.rows.length >= LEDGER_LIMITS.sites && (stack !== NO_STACK || label !== undefined)) {
      ledger.note(limitNote('sites', 'further ones are counted together, with no stack or label'));
      return this.siteFor(NO_STACK, undefined);
    }
    const site = ledger.addSite(this.id, stack, label);
    sites.set(stack, site.id);
    if (label !== undefined) this.labelledSites.set(label, sites);
    return site;
  }

  private setMemoryBytes(memoryBytes: Bytes): Milliseconds {
    const time = this.ledger.beginEvent();
    this.ledger.memoryBytes += memoryBytes - this.memoryBytes;
    this.memoryBytes = memoryBytes;
    this.ledger.timeline.touchHeap(this.tally, time);
    return time;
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
