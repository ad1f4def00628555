import {
  type Address,
  type Bytes,
  type Counters,
  type Heap,
  type HeapId,
  type Milliseconds,
  NO_STACK,
  type StackId,
  type ViolationKind,
} from '../trace/trace.ts';
import { AddressIndex } from './address-index.ts';
import { NO_ROW, type Row, UNKNOWN_SIZE } from './block-table.ts';
import { HeapChecks } from './heap-checks.ts';
import type { Ledger } from './ledger.ts';
import { clipped, LEDGER_LIMITS, limitNote } from './limits.ts';
import type { Block } from './observer.ts';
import { SiteIndex } from './site-index.ts';
import { Tally } from './tally.ts';

export type HeapFacts = Omit<Heap, keyof Counters | 'memoryBytes' | 'lowestAddress'>;

/** The block that a violation is about. */
export type Concerned = Pick<Block, 'address' | 'size' | 'align' | 'stack' | 'label'>;

/** One memory's blocks. Each event is checked against them, then booked. Addresses are unsigned. */
export class HeapLedger {
  readonly id: HeapId;
  readonly facts: HeapFacts;
  readonly tally: Tally;
  readonly checks: HeapChecks;
  memoryBytes: Bytes = 0;
  /** See `loseEvents`. */
  isComplete = true;
  private readonly ledger: Ledger;
  private index: AddressIndex;
  private sites: SiteIndex;
  private newestRow = NO_ROW;
  private lowestAddress = Number.POSITIVE_INFINITY;

  constructor(ledger: Ledger, id: HeapId, facts: HeapFacts) {
    this.ledger = ledger;
    this.id = id;
    this.facts = facts;
    this.tally = new Tally(id);
    this.checks = new HeapChecks(ledger, this);
    this.index = new AddressIndex(ledger.blocks);
    this.sites = new SiteIndex(ledger, id);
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

  /** Moves the block at this address to a site with this label. Returns whether there is such a block. */
  relabel(address: Address, label: string): boolean {
    const row = this.index.find(address);
    if (row !== NO_ROW)
      this.ledger.accounts.move(this.tally, row, this.sites.get(this.ledger.blockOf(row).stack, label));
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
    for (const row of this.index.rows()) this.ledger.accounts.drop(this.tally, row);
    this.index = new AddressIndex(this.ledger.blocks);
    this.sites = new SiteIndex(this.ledger, this.id);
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
    const { facts, tally, memoryBytes, lowestAddress } = this;
    return { ...facts, ...tally.counters(), memoryBytes, ...(Number.isFinite(lowestAddress) && { lowestAddress }) };
  }

  private fail(size: Bytes, align: number, stack: StackId): void {
    if (size > 0) this.ledger.heaps.edit(this.id).facts.failure = { size, stack };
    for (const observer of this.ledger.observers) observer.failed?.(this.id, size, align, stack);
  }

  private add(address: Address, size: Bytes, align: number, stack: StackId, time: Milliseconds): Row {
    const { ledger } = this;
    if (ledger.blocks.length >= LEDGER_LIMITS.blocks && !ledger.blocks.hasVacantRow) {
      ledger.note(limitNote('blocks', 'allocations beyond it are not counted'));
      this.loseEvents();
      return NO_ROW;
    }
    this.checks.checkNew(address, size, align, stack, this.findOverlap(address, size));
    const site = this.sites.get(stack, ledger.circumstances.label());
    this.newestRow = ledger.accounts.add(this.tally, site, address, size, align, time);
    this.index.add(this.newestRow);
    if (address < this.lowestAddress) this.lowestAddress = address;
    return this.newestRow;
  }

  private remove(row: Row, stack: StackId, time: Milliseconds): void {
    this.index.remove(row);
    this.ledger.accounts.free(this.tally, row, stack, time, row === this.newestRow);
  }

  /** Returns the block that this call frees, if any. */
  private checkFree(address: Address, size: Bytes, align: number, stack: StackId): Row {
    const row = this.index.find(address);
    this.checks.checkFree(address, size, align, stack, row);
    return row;
  }

  private findOverlap(address: Address, size: Bytes): Row {
    // Buffers are views that the user names: they may overlap, or lie in different memories.
    if (this.facts.source === 'buffers') return NO_ROW;
    for (;;) {
      const other = this.index.findOverlap(address, size);
      if (other === NO_ROW || !this.checks.wasFreedUnseen(other)) return other;
      this.checks.moving.delete(other);
      this.remove(other, NO_STACK, this.ledger.now());
    }
  }

  private setMemoryBytes(memoryBytes: Bytes): Milliseconds {
    const time = this.ledger.beginEvent();
    this.ledger.memoryBytes += memoryBytes - this.memoryBytes;
    this.memoryBytes = memoryBytes;
    this.ledger.timeline.touchHeap(this.tally, time);
    return time;
  }
}
