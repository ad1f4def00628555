// The logger's table of recent blocks, as the ledger sees it. Most blocks are freed soon, so a logged block starts
// *young*: it is counted at once but is only in this table. It is *adopted*, given a row, when its slot is needed or it
// is read.
//
//            logger: malloc                 logger: free
//   empty ─────────────────────► young ───────────────────► freed ──► the free log, when its slot is needed
//     │                            │ adopted
//     └── JavaScript: malloc ──► has a row ──── any free ─────► empty
//
// The table runs ahead of the log. So while the log is being booked, only the copies in its records may be read.

import type { Address, Bytes, HeapId, Milliseconds, SiteId } from '../trace/trace.ts';
import {
  addressOfRecent,
  alignOfLayout,
  FREED,
  Header,
  heapOfRecent,
  layoutOf,
  Recent,
  recentAt,
  recentKey,
  sizeOfLayout,
  Touched,
} from '../wasm/logger/layout.ts';
import type { FreeLog } from './free-log.ts';

/** Times are whole microseconds. */
export const TICKS = 1000;
const HAS_ROW = -1;

/** Gives a block that has been counted its row. */
export type Adopt = (
  heap: HeapId,
  address: Address,
  size: Bytes,
  align: number,
  site: SiteId,
  time: Milliseconds,
) => void;

export class RecentBlocks {
  /** The tick that stamps count from. */
  private epoch = 0;
  private mayHaveYoung = false;

  constructor(
    private readonly words: Int32Array,
    private readonly freeLog: FreeLog,
    private readonly adopt: Adopt,
  ) {}

  /** Call it before loggers may log. */
  setTime(time: Milliseconds): void {
    const tick = Math.round(time * TICKS);
    if (tick - this.epoch >= 2 ** 30) {
      this.adoptAll();
      this.epoch = tick;
    }
    this.words[Header.time] = tick - this.epoch;
    this.mayHaveYoung = true;
  }

  timeOf(stamp: number): Milliseconds {
    return (this.epoch + stamp) / TICKS;
  }

  /** Enters a block that JavaScript books, so that a logger can tell that its free is valid. */
  add(heap: HeapId, address: Address, size: Bytes, align: number): void {
    if (address >= 2 ** 32) return;
    const { words } = this;
    const [at, key] = [recentAt(heap, address), recentKey(heap, address)];
    if (words[at + Recent.key] !== (key | FREED)) this.save(at, at);
    words[at + Recent.key] = key;
    words[at + Recent.layout] = layoutOf(size, align);
    words[at + Recent.site] = HAS_ROW;
  }

  remove(heap: HeapId, address: Address): void {
    const at = this.find(heap, address);
    if (at !== undefined) this.words[at + Recent.key] = 0;
  }

  /**
   * Moves an entry to the ledger before it is lost. `entry` is a slot or a record's copy of one; `place` is that slot.
   */
  save(entry: number, place: number): void {
    const { words } = this;
    const key = words[entry + Recent.key];
    const site = words[entry + Recent.site];
    if (key === 0 || site < 0) return;
    const layout = words[entry + Recent.layout];
    const stamp = words[entry + Recent.stamp];
    const address = addressOfRecent(place, key);
    words[entry + Recent.site] = HAS_ROW;
    if (key & FREED) this.freeLog.add(address, sizeOfLayout(layout), alignOfLayout(layout), site, stamp);
    else this.adopt(heapOfRecent(key), address, sizeOfLayout(layout), alignOfLayout(layout), site, this.timeOf(stamp));
  }

  /** Moves what is known of this address, live or freed, to the ledger's own tables. */
  saveAt(heap: HeapId, address: Address): void {
    const at = this.find(heap, address);
    if (at !== undefined) this.save(at, at);
  }

  /** Adopts every young block, or those that `isWanted` picks. Returns how many slots it had to look at. */
  adoptAll(isWanted?: (site: SiteId, time: Milliseconds) => boolean): number {
    const { words } = this;
    let looked = 0;
    for (let page = 0; page < Touched.count && this.mayHaveYoung; page++) {
      if (words[Touched.start + page] === 0) continue;
      words[Touched.start + page] = 0;
      looked += Touched.entries;
      const start = Recent.start + page * Touched.entries * Recent.words;
      for (let at = start; at < start + Touched.entries * Recent.words; at += Recent.words) {
        const key = words[at + Recent.key];
        const site = words[at + Recent.site];
        if (key === 0 || key & FREED || site < 0) continue;
        if (!isWanted || isWanted(site, this.timeOf(words[at + Recent.stamp]))) this.save(at, at);
        else words[Touched.start + page] = 1;
      }
    }
    this.mayHaveYoung &&= isWanted !== undefined;
    return looked;
  }

  private find(heap: HeapId, address: Address): number | undefined {
    const at = recentAt(heap, address);
    return address < 2 ** 32 && (this.words[at + Recent.key] & ~FREED) === recentKey(heap, address) ? at : undefined;
  }
}
