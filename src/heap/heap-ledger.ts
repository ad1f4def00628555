import {
  type Address,
  type Bytes,
  type Counters,
  type Heap,
  type HeapId,
  type Milliseconds,
  NO_STACK,
  type SiteId,
  type StackId,
  UNKNOWN_SIZE,
  type ViolationKind,
} from '../trace/trace.ts';
import type { Accounts } from './accounts.ts';
import { AddressIndex } from './address-index.ts';
import { NO_ROW, type Row } from './block-table.ts';
import type { RunHeap } from './book-run.ts';
import { HeapChecks } from './heap-checks.ts';
import { clipped, LEDGER_LIMITS, limitNote } from './limits.ts';
import type { Block, NamedBlock } from './observer.ts';
import type { RealmBooks } from './realm-books.ts';
import { SiteIndex } from './site-index.ts';
import type { SiteLedger } from './site-ledger.ts';
import { Tally } from './tally.ts';

export type HeapFacts = Omit<Heap, keyof Counters | 'memoryBytes' | 'lowestAddress'>;

/** One memory's blocks. Each event is checked against them, then booked. Addresses are unsigned. */
export class HeapLedger implements RunHeap {
  readonly id: HeapId;
  readonly facts: HeapFacts;
  readonly tally: Tally;
  readonly checks: HeapChecks;
  memoryBytes: Bytes = 0;
  /** See `loseEvents`. */
  isComplete = true;
  /** Finds the blocks that have a row. Young blocks have none yet: see recent-blocks.ts. */
  index: AddressIndex;
  newestAddress: Address = 0;
  lowestAddress = Number.POSITIVE_INFINITY;
  private readonly ledger: RealmBooks;
  private readonly accounts: Accounts;
  private sites: SiteIndex;
  /** The growths since the last allocation. A growth closes the log, so the next allocation is never logged. */
  private readonly openGrowths: number[] = [];

  constructor(ledger: RealmBooks, id: HeapId, facts: HeapFacts) {
    this.ledger = ledger;
    this.accounts = ledger.accounts;
    this.id = id;
    this.facts = facts;
    this.tally = new Tally(id);
    this.checks = new HeapChecks(ledger, this);
    [this.index, this.sites] = this.newIndexes();
  }

  /** Address 0 is a failed allocation. */
  allocate(address: Address, size: Bytes, align: number, stack: StackId, zeroed = false): Row {
    if (address === 0) {
      this.fail(size, align, stack);
      return NO_ROW;
    }
    const { ledger } = this;
    ledger.beginEvent();
    this.explainGrowths(address, size);
    const row = this.addUnlogged(address, size, align, stack);
    if (row !== NO_ROW && ledger.observers.length > 0) {
      for (const observer of ledger.observers) observer.allocated?.(this.accounts.blockOf(row), zeroed);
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
    const block = ledger.observers.length > 0 ? this.accounts.blockOf(row) : undefined;
    ledger.beginEvent();
    this.removeUnlogged(row, stack);
    if (!block) return;
    for (const observer of ledger.observers) observer.freed?.(block, stack, this.accounts.isFinalizing(row));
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
    else if (address === 0) this.freeRow(row, this.realStack(stack));
    else {
      const from = ledger.observers.length > 0 ? this.accounts.blockOf(row) : undefined;
      ledger.beginEvent();
      this.removeUnlogged(row, this.realStack(stack));
      this.explainGrowths(address, size, true);
      const to = this.addUnlogged(address, size, align, stack);
      if (from) for (const observer of ledger.observers) observer.reallocated?.(from, this.accounts.blockOf(to));
    }
  }

  /** Whether a new block may wait in the table of recent blocks before it is checked for overlaps. */
  get isTrusted(): boolean {
    return this.checks.trustsAllocator && this.isComplete;
  }

  /** Gives a young block its row, and checks it. If two blocks overlap, the older one was freed unseen. */
  adopt(address: Address, size: Bytes, align: number, site: SiteId, time: Milliseconds): void {
    const { accounts, index } = this;
    const row = accounts.blocks.add(address, size, align, site, time);
    for (let other = index.findOverlap(address, size); other !== NO_ROW; other = index.findOverlap(address, size)) {
      const older = accounts.blocks.time[other] > time ? row : other;
      this.checks.wasFreedUnseen(older);
      if (older === other) index.remove(other);
      accounts.free(this.tally, older, NO_STACK, false);
      if (older === row) return;
    }
    index.add(row);
  }

  /** Books an allocation from the log. The logger has checked that it is aligned and did not fail. */
  allocateLogged(address: Address, size: Bytes, align: number, site: SiteId, call: number): void {
    this.add(address, size, align, this.accounts.sites.rows[site], call);
  }

  /** Books a free from the log, of a block that the logger knew to be live. */
  freeLogged(row: Row, stack: StackId): void {
    if (row !== NO_ROW) this.remove(row, stack);
  }

  /** The row of the block at this address. Book the log first. */
  rowAt(address: Address): Row {
    this.accounts.recent?.saveAt(this.id, address);
    return this.index.find(address);
  }

  /** The site of a block with this stack that is allocated now. */
  siteFor(stack: StackId): SiteLedger {
    const { context } = this.ledger;
    return this.sites.get(stack, context.label(), context.isEstimated);
  }

  blockAt(address: Address): Block | undefined {
    this.ledger.catchUp();
    const row = this.rowAt(address);
    return row === NO_ROW ? undefined : this.accounts.blockOf(row);
  }

  /** The site of the block at this address. Book the log first. */
  siteAt(address: Address): SiteLedger | undefined {
    const row = this.rowAt(address);
    return row === NO_ROW ? undefined : this.accounts.sites.rows[this.accounts.blocks.site[row]];
  }

  blockAround(address: Address): Block | undefined {
    this.ledger.catchUp();
    this.accounts.recent?.adoptAll();
    const row = this.index.findOverlap(address, 1);
    return row === NO_ROW ? this.blockAt(address) : this.accounts.blockOf(row);
  }

  /** Moves the block at this address to a site with this label. Returns whether there is such a block. */
  relabel(address: Address, label: string): boolean {
    const block = this.blockAt(address);
    if (block) this.move(block.row, block.stack, label, block.estimated);
    return block !== undefined;
  }

  move(
    row: Row,
    stack: StackId,
    label: string | undefined,
    estimated: boolean,
    call = this.ledger.context.call,
  ): SiteId {
    const site = this.sites.get(stack, label, estimated);
    this.accounts.move(this.tally, row, site, call);
    return site.id;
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
    ledger.onResize?.(fromBytes, memoryBytes);
    if (fromBytes === 0) return;
    if (ledger.growths.rows.length >= LEDGER_LIMITS.growths)
      ledger.note(limitNote('growths', 'later ones are not listed'));
    else {
      const counters = this.tally.allocCount > 0 && { counters: this.tally.counters() };
      const growth = { heap: this.id, time, fromBytes, toBytes: memoryBytes, stack, ...counters };
      this.openGrowths.push(ledger.growths.add(growth));
    }
  }

  /** The memory was garbage-collected, and its blocks with it. */
  collect(): void {
    this.facts.collectedAt = this.setMemoryBytes(0);
    this.accounts.recent?.adoptAll();
    for (const row of this.index.rows()) {
      for (const observer of this.ledger.observers) observer.vanished?.(this.accounts.blockOf(row));
      this.accounts.drop(this.tally, row);
    }
    [this.index, this.sites] = this.newIndexes();
  }

  violate(
    kind: ViolationKind,
    address: Address,
    size: Bytes,
    align: number,
    stack: StackId,
    block?: NamedBlock,
    freeStack: StackId = NO_STACK,
  ): void {
    const { ledger } = this;
    const label = ledger.context.label() ?? block?.label;
    ledger.report({
      kind,
      count: 1,
      heap: this.id,
      ...(label === undefined ? {} : { label: clipped(label) }),
      stack: this.realStack(stack) === NO_STACK ? ledger.context.stack() : stack,
      allocStack: block && !block.estimated ? block.stack : NO_STACK,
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

  private newIndexes(): [AddressIndex, SiteIndex] {
    const { blocks, sites } = this.accounts;
    return [new AddressIndex(blocks), new SiteIndex(sites, this.id, (note) => this.ledger.note(note))];
  }

  /** `NO_STACK` in place of an estimated stack, since a violation must not name a guessed line. */
  private realStack(stack: StackId): StackId {
    return this.ledger.context.isEstimated ? NO_STACK : stack;
  }

  private fail(size: Bytes, align: number, stack: StackId): void {
    if (size > 0) {
      this.facts.failure = { size, stack: this.realStack(stack) === NO_STACK ? this.ledger.context.stack() : stack };
      this.ledger.heaps.edit(this.id);
    }
    for (const observer of this.ledger.observers) observer.failed?.(this.id, size, align, stack);
  }

  private explainGrowths(address: Address, size: Bytes, realloc?: true): void {
    if (this.openGrowths.length === 0) return;
    const { growths } = this.ledger;
    // Clearing the ledger may have dropped them.
    for (const id of this.openGrowths.splice(0).filter((id) => growths.rows[id]?.heap === this.id)) {
      growths.edit(id).block ??= { address, size, ...(realloc && { realloc }) };
    }
  }

  private addUnlogged(address: Address, size: Bytes, align: number, stack: StackId): Row {
    this.accounts.recent?.add(this.id, address, size, align);
    return this.add(address, size, align, this.siteFor(stack));
  }

  private removeUnlogged(row: Row, stack: StackId): void {
    this.accounts.recent?.remove(this.id, this.accounts.blocks.address[row]);
    this.remove(row, stack);
  }

  private add(address: Address, size: Bytes, align: number, site: SiteLedger, call = this.ledger.context.call): Row {
    const { ledger, accounts } = this;
    if (accounts.blocks.length >= LEDGER_LIMITS.blocks && !accounts.blocks.hasVacantRow) {
      ledger.note(limitNote('blocks', 'allocations beyond it are not counted'));
      this.loseEvents();
      return NO_ROW;
    }
    if (address >= 2 ** 32 || size >= 2 ** 32) {
      accounts.blocks.widen();
      accounts.freeLog.widen();
    }
    this.checks.checkNew(address, size, align, site.estimated ? NO_STACK : site.stack, this.findOverlap(address, size));
    const row = accounts.add(this.tally, site, address, size, align, call);
    this.index.add(row);
    this.newestAddress = address;
    if (address < this.lowestAddress) this.lowestAddress = address;
    return row;
  }

  private remove(row: Row, stack: StackId): void {
    this.index.remove(row);
    this.accounts.free(this.tally, row, stack, this.accounts.blocks.address[row] === this.newestAddress);
  }

  /** Returns the block that this call frees, if any. */
  private checkFree(address: Address, size: Bytes, align: number, stack: StackId): Row {
    this.ledger.catchUp();
    const row = this.rowAt(address);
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
      this.remove(other, NO_STACK);
    }
  }

  private setMemoryBytes(memoryBytes: Bytes): Milliseconds {
    const time = this.ledger.beginEvent();
    this.ledger.memoryBytes += memoryBytes - this.memoryBytes;
    this.memoryBytes = memoryBytes;
    this.accounts.timeline.touchHeap(this.tally, time);
    return time;
  }
}
