import { afterJob } from '../../heap/after-job.ts';
import { NO_ROW, type Row } from '../../heap/block-table.ts';
import type { Ledger } from '../../heap/ledger.ts';
import { clipped, LEDGER_LIMITS, limitNote } from '../../heap/limits.ts';
import type { Block } from '../../heap/observer.ts';
import {
  type Address,
  type HeapId,
  type Milliseconds,
  NO_SITE,
  type SiteId,
  type Wrappers,
} from '../../trace/trace.ts';
import { numbersIn, type WrapperClass } from './read-wrapper.ts';

/** wasm-bindgen's pointer lies past the two counts of an `Rc`. */
const MAX_OFFSET = 16;
/** Only this many of the newest heaps are searched, since a new wrapper belongs to a recent instance. */
const MAX_HEAPS = 16;
const MAX_WAITING = 128;
/** This many handles of each class are examined as they are made, to learn which sites make that class. */
const EARLY_HANDLES = 100;
/** Sets the pause between recounts, so that they take about one percent of the time. */
const RECOUNTS_PER_MILLISECOND = 200;

/** A live block for which the app made a wrapper. */
export interface Sighting extends WrapperClass {
  heap: HeapId;
  address: Address;
  /**
   * `dead` means that every wrapper of the block was garbage-collected. `alive` only means that one was not
   * seen to be, and `held` that one has just outlived a collection.
   */
  state: 'alive' | 'held' | 'dead';
  /** Whether the app registered the wrapper with a finalizer. */
  finalizer: boolean;
}

interface Wrapped {
  /** With `time`, this tells the block from a later one in its row. It is negated so that a scan sees no pointer. */
  negatedAddress: number;
  time: Milliseconds;
  kind: WrapperClass;
  group: Wrappers;
  /** How many of the block's wrappers have not been reported dead. */
  awaited: number;
  isWatched: boolean;
}

interface Handle {
  wrapper: object;
  kind: WrapperClass;
  /** The handle's block was allocated no later than this. */
  time: Milliseconds;
  hasFinalizer: boolean;
  /** For an early handle: its block's row, as `~row`, and that block's time. */
  first?: [number, Milliseconds];
}

/** Which live blocks have a JavaScript wrapper, and whether it has died. It holds no wrapper past the current job. */
export class WrapperLog {
  /** From each wrapper to its block's record. Only Node can list a WeakMap, and so learn at once which wrappers live. */
  readonly byWrapper = globalThis.process?.versions?.node ? new WeakMap<object, object>() : undefined;
  private readonly ledger: Ledger;
  private readonly byRow = new Map<Row, Wrapped>();
  private readonly groups = new WeakMap<WrapperClass, Map<number, Wrappers>>();
  /** Made before the constructor is patched. Older workerd has none. */
  private readonly deaths =
    globalThis.FinalizationRegistry && new FinalizationRegistry<Wrapped>((wrapped) => this.noteDeath(wrapped));
  private readonly handleCounts = new WeakMap<WrapperClass, number>();
  private readonly siteTypes = new Map<SiteId, string>();
  private waiting: Handle[] = [];
  private readonly queueLook = afterJob(() => this.lookAtWaiting());
  private changes = 0;
  private counted = { state: '', at: Number.NEGATIVE_INFINITY };

  constructor(ledger: Ledger) {
    this.ledger = ledger;
  }

  /** Of the blocks that these numbers point to, the newest: a smart pointer is made after its object. */
  blockOf(numbers: number[], mostOffset = MAX_OFFSET): Block | undefined {
    const heaps = this.ledger.heaps.rows;
    let newest: Block | undefined;
    for (let id = Math.max(0, heaps.length - MAX_HEAPS); id < heaps.length; id++) {
      if (heaps[id].facts.source === 'buffers') continue;
      for (const address of numbers) {
        if (address <= MAX_OFFSET || address % 4 !== 0) continue;
        let row = NO_ROW;
        for (let back = 0; row === NO_ROW && back <= mostOffset; back += 4) row = heaps[id].rowAt(address - back);
        const block = row === NO_ROW ? undefined : this.ledger.blockOf(row);
        if (block && address < block.address + block.size && block.time >= (newest?.time ?? 0)) newest = block;
      }
    }
    return newest;
  }

  /** The app has registered a wrapper with a finalizer, whose call will report its death. */
  addFinalized(block: Block, kind: WrapperClass, wrapper: object): void {
    const wrapped = this.add(block, kind, wrapper);
    if (wrapped) wrapped.group.finalizer = true;
  }

  finalizing(block: Block): void {
    const wrapped = this.find(block.row);
    if (wrapped) this.noteDeath(wrapped);
  }

  /**
   * Queues an embind handle. Most are deleted at once, which clears their pointer, so it is examined a little later.
   */
  addHandle(wrapper: object, kind: WrapperClass): void {
    if (this.waiting.length >= MAX_WAITING) this.lookAtWaiting();
    const handle: Handle = { wrapper, kind, time: this.ledger.accounts.time, hasFinalizer: false };
    this.waiting.push(handle);
    this.queueLook();
    const count = this.handleCounts.get(kind) ?? 0;
    if (count >= EARLY_HANDLES) return;
    this.handleCounts.set(kind, count + 1);
    const block = this.blockOf(numbersIn(wrapper, 2), 0);
    if (!block || block.estimated) return;
    this.siteTypes.set(block.site, kind.type);
    handle.first = [~block.row, block.time];
    this.ledger.endInstant();
  }

  /** The class of the wrappers that a site's blocks were seen to get, whether or not any is still live. */
  typeOf(site: SiteId): string | undefined {
    return this.siteTypes.get(site);
  }

  /** Notes a handle's type at once, for a report that may come when its block has been freed. */
  noteType(wrapper: object, kind: WrapperClass): void {
    const block = this.blockOf(numbersIn(wrapper, 2), 0);
    if (block) this.groupOf(block.site, kind);
  }

  /** The app has registered a wrapper with a finalizer. Returns whether it is the handle that was just made. */
  finalizesHandle(wrapper: unknown): boolean {
    const handle = this.waiting.at(-1);
    if (handle && handle.wrapper === wrapper) handle.hasFinalizer = true;
    return handle?.wrapper === wrapper;
  }

  /** `living` are the values of `byWrapper` after a collection. */
  sightings(living?: Set<object>): Sighting[] {
    this.recount(true);
    return Array.from(this.byRow, ([row, wrapped]): Sighting => {
      const { group, awaited, negatedAddress } = wrapped;
      const { type, release, finalizer } = group;
      const { heap } = this.ledger.sites.rows[this.ledger.blocks.site[row]];
      const reported = awaited === 0 ? 'dead' : 'alive';
      const state = living ? (living.has(wrapped) ? 'held' : 'dead') : reported;
      return { heap, address: -negatedAddress, type, ...(release && { release }), state, finalizer };
    });
  }

  /** Brings the ledger's table of wrappers up to date. Unless it is `urgent`, it may wait for a later call. */
  recount(urgent: boolean): void {
    this.lookAtWaiting();
    if (this.changes === 0) return;
    const { ledger } = this;
    const { totals, clearedAt, wrappers } = ledger;
    const [state, at] = [[this.changes, totals.freeCount, totals.liveCount, clearedAt].join(), ledger.now()];
    if (state === this.counted.state) return;
    if (!urgent && at - this.counted.at < this.byRow.size / RECOUNTS_PER_MILLISECOND) return;
    this.counted = { state, at };

    const before = wrappers.rows.map((group) => [group.liveCount, group.deadCount].join());
    for (const group of wrappers.rows) group.liveCount = group.deadCount = 0;
    for (const row of this.byRow.keys()) {
      const wrapped = this.find(row);
      if (!wrapped || !ledger.isCounted(row)) continue;
      // `auto` mode moves a block when it finds a better stack for it.
      const site = ledger.blocks.site[row];
      if (site !== wrapped.group.site)
        wrapped.group = this.groupOf(site, wrapped.kind, wrapped.group.finalizer) ?? wrapped.group;
      wrapped.group.liveCount++;
      if (wrapped.awaited === 0) wrapped.group.deadCount++;
    }
    wrappers.rows.forEach((group, index) => {
      if (before[index] !== [group.liveCount, group.deadCount].join()) wrappers.edit(index);
    });
  }

  private lookAtWaiting(): void {
    const { waiting } = this;
    this.waiting = [];
    for (const { wrapper, kind, time, hasFinalizer, first } of waiting) {
      const block = this.blockOf(numbersIn(wrapper, 2), 0);
      if (!block && first) this.noteIfLive(~first[0], first[1], kind);
      const wrapped = block && block.time <= time && this.add(block, kind, wrapper);
      if (!wrapped) continue;
      wrapped.isWatched = true;
      wrapped.group.finalizer ||= hasFinalizer;
      this.deaths?.register(wrapper, wrapped, wrapped);
    }
  }

  /** Notes that a block outlived the `delete()` of its handle, if it did. */
  private noteIfLive(row: Row, time: Milliseconds, kind: WrapperClass): void {
    const { blocks, wrappers } = this.ledger;
    const group = blocks.site[row] !== NO_SITE && blocks.time[row] === time && this.groupOf(blocks.site[row], kind);
    if (!group || group.survivedRelease) return;
    group.survivedRelease = true;
    wrappers.edit(wrappers.rows.indexOf(group));
  }

  private add(block: Block, kind: WrapperClass, wrapper: object): Wrapped | undefined {
    let wrapped = this.find(block.row);
    if (!wrapped) {
      const group = this.groupOf(block.site, kind);
      if (!group) return undefined;
      wrapped = { negatedAddress: -block.address, time: block.time, kind, group, awaited: 0, isWatched: false };
      this.byRow.set(block.row, wrapped);
    }
    this.ledger.endInstant();
    wrapped.awaited++;
    this.byWrapper?.set(wrapper, wrapped);
    this.changes++;
    return wrapped;
  }

  /** Forgets a block that has been freed since. */
  private find(row: Row): Wrapped | undefined {
    const wrapped = this.byRow.get(row);
    if (!wrapped) return undefined;
    const { site, address, time } = this.ledger.blocks;
    if (site[row] !== NO_SITE && address[row] === -wrapped.negatedAddress && time[row] === wrapped.time) return wrapped;
    this.byRow.delete(row);
    // Otherwise one long task would pile up a registration for every object that it ever made.
    if (wrapped.isWatched) this.deaths?.unregister(wrapped);
    return undefined;
  }

  private noteDeath(wrapped: Wrapped): void {
    if (wrapped.awaited > 0) wrapped.awaited--;
    this.changes++;
  }

  private groupOf(site: number, kind: WrapperClass, finalizer = false): Wrappers | undefined {
    const known = this.groups.get(kind)?.get(site);
    if (known) return known;
    const { wrappers, sites } = this.ledger;
    if (!sites.rows[site].estimated) this.siteTypes.set(site, kind.type);
    if (wrappers.rows.length >= LEDGER_LIMITS.wrappers) {
      this.ledger.note(limitNote('wrappers', 'further objects have no type until a scan finds it'));
      return undefined;
    }
    const group = wrappers.editByKey([site, kind.release, kind.type].join(), () => {
      return { site, ...kind, type: clipped(kind.type), finalizer, liveCount: 0, deadCount: 0 };
    });
    this.groups.set(kind, (this.groups.get(kind) ?? new Map()).set(site, group));
    return group;
  }
}
