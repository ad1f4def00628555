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
import type { PastFree } from './free-log.ts';
import type { Ledger } from './ledger.ts';
import { clipped, LEDGER_LIMITS, limitNote } from './limits.ts';
import type { Block } from './observer.ts';
import type { SiteLedger } from './site-ledger.ts';
import { Tally } from './tally.ts';

/** For the size that a free states, when it states none. An unknown alignment is 0. */
export const UNKNOWN_SIZE = -1;

export type HeapFacts = Pick<Heap, 'source' | 'module' | 'shared' | 'createdAt' | 'collectedAt' | 'stackPointer'>;

/** One memory's blocks. Checks each event against them, then has the ledger count it. Addresses are unsigned. */
export class HeapLedger {
  readonly id: HeapId;
  readonly facts: HeapFacts;
  readonly tally: Tally;
  memoryBytes: Bytes = 0;
  /** Some allocations were not seen, so a free of an unknown address proves nothing. */
  incomplete = false;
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

  allocate(address: Address, size: Bytes, align: number, stack: StackId, zeroed = false): void {
    if (address === 0) {
      this.fail(size, align, stack);
      return;
    }
    const row = this.add(address, size, align, stack, this.ledger.beginEvent());
    if (row === NO_ROW || this.ledger.observers.length === 0) return;
    for (const observer of this.ledger.observers) observer.allocated?.(this.ledger.blockOf(row), zeroed);
  }

  free(address: Address, size: Bytes, align: number, stack: StackId): void {
    if (address === 0) return;
    const row = this.checkFree(address, size, align, stack);
    if (row === NO_ROW) return;
    const { ledger } = this;
    const block = ledger.observers.length > 0 ? ledger.blockOf(row) : undefined;
    this.remove(row, stack, ledger.beginEvent());
    if (block)
      for (const observer of ledger.observers) observer.freed?.(block, stack, ledger.circumstances.inFinalizer);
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
    else {
      const from = ledger.observers.length > 0 ? ledger.blockOf(row) : undefined;
      const time = ledger.beginEvent();
      this.remove(row, stack, time);
      const to = address === 0 ? NO_ROW : this.add(address, size, align, stack, time);
      if (!from) return;
      for (const observer of ledger.observers) {
        if (to === NO_ROW) observer.freed?.(from, stack, ledger.circumstances.inFinalizer);
        else observer.reallocated?.(from, ledger.blockOf(to));
      }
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

  latestFreeOf(address: Address): PastFree | undefined {
    return this.ledger.freeLog.findLatest(address, (site) => this.ledger.sites.rows[site].heap === this.id);
  }

  /** Moves the block at this address to a site with this label. Returns whether there is such a block. */
  relabel(address: Address, label: string): boolean {
    const row = this.index.find(address);
    if (row !== NO_ROW) this.ledger.moveBlock(row, this.siteFor(this.ledger.blockOf(row).stack, label));
    return row !== NO_ROW;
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

  /** `block` is the block concerned. */
  violate(
    kind: ViolationKind,
    address: Address,
    size: Bytes,
    align: number,
    stack: StackId,
    block?: Pick<Block, 'address' | 'size' | 'align' | 'stack' | 'label'>,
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
      this.incomplete = true;
      return NO_ROW;
    }
    if (align > 1 && (address & (align - 1)) !== 0) this.violate('misaligned-alloc', address, size, align, stack);
    // Buffers are views that the user names: they may overlap, or lie in different memories.
    const other = this.facts.source === 'buffers' ? NO_ROW : this.index.findOverlap(address, size);
    if (other !== NO_ROW && !this.moving.has(other)) {
      this.violate('overlapping-alloc', address, size, align, stack, ledger.blockOf(other));
    }
    const site = this.siteFor(stack, ledger.circumstances.label());
    this.newestRow = ledger.addBlock(this.tally, site, address, size, align, time);
    this.index.add(this.newestRow);
    return this.newestRow;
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
    const sizeDiffers = size !== UNKNOWN_SIZE && size !== blocks.size[row];
    const alignDiffers = align !== 0 && blocks.alignOf(row) !== 0 && align !== blocks.alignOf(row);
    if (sizeDiffers || alignDiffers) {
      const kind = sizeDiffers && size < blocks.size[row] ? 'partial-free' : 'layout-mismatch';
      this.violate(kind, address, size, align, stack, this.ledger.blockOf(row));
    }
    return row;
  }

  private reportUnknown(address: Address, size: Bytes, align: number, stack: StackId): void {
    if (this.incomplete) return;
    const around = this.blockAround(address);
    const first = around ? undefined : this.latestFreeOf(address);
    if (first) {
      const { stack: allocStack, label } = this.ledger.sites.rows[first.site];
      const block = { address, size: first.size, align: 0, stack: allocStack, label };
      this.violate('double-free', address, size, align, stack, block, first.stack);
    } else this.violate(around ? 'partial-free' : 'unallocated-free', address, size, align, stack, around);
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
