import type { Row } from '../../heap/block-table.ts';
import type { Ledger } from '../../heap/ledger.ts';
import { clipped, LEDGER_LIMITS, limitNote } from '../../heap/limits.ts';
import type { Block } from '../../heap/observer.ts';
import { type Address, type HeapId, type Milliseconds, NO_SITE, type Wrappers } from '../../trace/trace.ts';
import type { WrapperClass } from './read-wrapper.ts';

/** wasm-bindgen's pointer lies past the two counts of an `Rc`. */
const MOST_OFFSET = 16;
/** A new wrapper belongs to a recent instance. */
const MOST_HEAPS = 16;
/** Recounting takes about a hundredth of the time, however many wrappers there are. */
const RECOUNTS_PER_MILLISECOND = 200;

/** A live block for which the app made a wrapper. */
export interface Sighting extends WrapperClass {
  heap: HeapId;
  address: Address;
  /** `dead` means that every wrapper of the block was garbage-collected. `alive` only means that one was not seen to be. */
  state: 'alive' | 'dead';
  /** Whether the app registered the wrapper with a finalizer. */
  finalizer: boolean;
}

interface Wrapped {
  /** With the time, it tells this block from a later one in its row. Negated, or a heap snapshot would show a holder. */
  negatedAddress: number;
  time: Milliseconds;
  group: Wrappers;
  /** Deaths that are still to be reported. */
  awaited: number;
  isWatched: boolean;
}

/** Which live blocks have a JavaScript wrapper, and whether it has died. It holds no wrapper. */
export class WrapperLog {
  private readonly ledger: Ledger;
  private readonly byRow = new Map<Row, Wrapped>();
  private readonly groups = new WeakMap<WrapperClass, Map<number, Wrappers>>();
  /** Made before the constructor is patched. Older workerd has none. */
  private readonly deaths =
    globalThis.FinalizationRegistry && new FinalizationRegistry<Wrapped>((wrapped) => this.bury(wrapped));
  private changes = 0;
  private counted = { state: '', at: Number.NEGATIVE_INFINITY };

  constructor(ledger: Ledger) {
    this.ledger = ledger;
  }

  /** Of the blocks that these numbers point to, the newest: a smart pointer is made after its object. */
  blockOf(numbers: number[], mostOffset = MOST_OFFSET): Block | undefined {
    const heaps = this.ledger.heaps.rows;
    let newest: Block | undefined;
    for (let id = Math.max(0, heaps.length - MOST_HEAPS); id < heaps.length; id++) {
      if (heaps[id].facts.source === 'buffers') continue;
      for (const address of numbers) {
        const block = address > MOST_OFFSET && address % 4 === 0 ? heaps[id].blockAround(address) : undefined;
        if (block && address - block.address <= mostOffset && block.time >= (newest?.time ?? 0)) newest = block;
      }
    }
    return newest;
  }

  /** The app has registered a wrapper with a finalizer, whose call will report its death. */
  addFinalized(block: Block, kind: WrapperClass): void {
    const wrapped = this.add(block, kind);
    if (wrapped) wrapped.group.finalizer = true;
  }

  finalizing(block: Block): void {
    const wrapped = this.find(block.row);
    if (wrapped) this.bury(wrapped);
  }

  /** For a wrapper that has no finalizer. */
  addAndWatch(block: Block, kind: WrapperClass, wrapper: object): void {
    const wrapped = this.add(block, kind);
    if (!wrapped) return;
    wrapped.isWatched = true;
    this.deaths?.register(wrapper, wrapped, wrapped);
  }

  sightings(): Sighting[] {
    this.recount(true);
    return Array.from(this.byRow, ([row, { group, awaited, negatedAddress }]): Sighting => {
      const { type, release, finalizer } = group;
      const { heap } = this.ledger.sites.rows[this.ledger.blocks.site[row]];
      const state = awaited === 0 ? 'dead' : 'alive';
      return { heap, address: -negatedAddress, type, ...(release && { release }), state, finalizer };
    });
  }

  /** Brings the ledger's table of wrappers up to date. Unless it is `urgent`, it may wait for a later call. */
  recount(urgent: boolean): void {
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
      wrapped.group.liveCount++;
      if (wrapped.awaited === 0) wrapped.group.deadCount++;
    }
    wrappers.rows.forEach((group, index) => {
      if (before[index] !== [group.liveCount, group.deadCount].join()) wrappers.edit(index);
    });
  }

  private add(block: Block, kind: WrapperClass): Wrapped | undefined {
    let wrapped = this.find(block.row);
    if (!wrapped) {
      const group = this.groupOf(block.site, kind);
      if (!group) return undefined;
      wrapped = { negatedAddress: -block.address, time: block.time, group, awaited: 0, isWatched: false };
      this.byRow.set(block.row, wrapped);
    }
    wrapped.awaited++;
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
    // Or one long task would pile up a registration for every object that it ever made.
    if (wrapped.isWatched) this.deaths?.unregister(wrapped);
    return undefined;
  }

  private bury(wrapped: Wrapped): void {
    if (wrapped.awaited > 0) wrapped.awaited--;
    this.changes++;
  }

  private groupOf(site: number, kind: WrapperClass): Wrappers | undefined {
    const known = this.groups.get(kind)?.get(site);
    if (known) return known;
    const { wrappers } = this.ledger;
    if (wrappers.rows.length >= LEDGER_LIMITS.wrappers) {
      this.ledger.note(limitNote('wrappers', 'further objects have no type until a scan finds it'));
      return undefined;
    }
    const group = wrappers.editByKey([site, kind.release, kind.type].join(), () => {
      return { site, ...kind, type: clipped(kind.type), finalizer: false, liveCount: 0, deadCount: 0 };
    });
    this.groups.set(kind, (this.groups.get(kind) ?? new Map()).set(site, group));
    return group;
  }
}
