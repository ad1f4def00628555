// A guarded block, and the names of its parts:
//
//     address          address + size    address + limit      zoneEnd
//     |  what was asked for  |  spare  |        red zone        |
//
// There is spare room only once the app has asked the allocator how much it may use. When the block is freed, its first
// `kept` bytes are poisoned too.

import { OWN_DATA } from '../../heap/own-data.ts';
import { grown } from '../../trace/columns.ts';
import type { Address, Bytes } from '../../trace/trace.ts';

export type Row = number;
export const NO_ROW: Row = 0;

const COLUMNS = ['state', 'address', 'size', 'limit', 'padding', 'kept', 'savedAt', 'isOverflowed'] as const;
/** Rows are multiples of this. */
export const ROW_STEP = COLUMNS.length;
const NO_COLUMN: Uint32Array = new Uint32Array(ROW_STEP);

export const State = { vacant: 0, live: 1, freed: 2 } as const;

/** The map has one entry for every 8 bytes, in pages that cover 64 KiB each. */
const GRANULE_BITS = 3;
const PAGE_BITS = 16;
const GRANULES = 1 << (PAGE_BITS - GRANULE_BITS);
/** Up to this size, one pass over the map for the whole block is cheaper than one for each part. */
const MAPPED_WHOLE: Bytes = 512;

/** The blocks that have a red zone or are in quarantine, and a map from their first and their poisoned bytes to them. */
export class GuardedBlocks {
  readonly [OWN_DATA] = true;
  // The columns are views of one array, each a word further on, so that a row is one fetch from memory.
  state = NO_COLUMN;
  address = NO_COLUMN;
  size = NO_COLUMN;
  limit = NO_COLUMN;
  padding = NO_COLUMN;
  kept = NO_COLUMN;
  /** Where the quarantine has the contents of a freed block. */
  savedAt = NO_COLUMN;
  /** Set once a write to its red zone has been reported, which leaves the poison damaged. */
  isOverflowed = NO_COLUMN;
  /** The row after the last. */
  end: Row = ROW_STEP;
  liveBytes: Bytes = 0;
  paddingBytes: Bytes = 0;
  private firstVacant = NO_ROW;
  /** Never cleared: an entry counts only while its row still covers that address. */
  private readonly pages: (Int32Array | undefined)[] = [];

  /** The block must be 8 bytes or longer with its padding, so that no other starts in the same granule. */
  add(address: Address, size: Bytes, padding: Bytes): Row {
    const row = this.firstVacant === NO_ROW ? this.addRow() : this.firstVacant;
    this.firstVacant = this.savedAt[row];
    this.state[row] = State.live;
    this.address[row] = address;
    this.size[row] = size;
    this.limit[row] = size;
    this.padding[row] = padding;
    this.kept[row] = 0;
    this.isOverflowed[row] = 0;
    this.liveBytes += size;
    this.paddingBytes += padding;
    if (size <= MAPPED_WHOLE) this.mark(row, address, this.zoneEnd(row));
    else {
      this.mark(row, address, address + 8);
      this.mark(row, address + size, this.zoneEnd(row));
    }
    return row;
  }

  markFreed(row: Row, kept: Bytes, savedAt: number): void {
    this.state[row] = State.freed;
    this.kept[row] = kept;
    this.savedAt[row] = savedAt;
    this.liveBytes -= this.size[row];
    this.paddingBytes -= this.padding[row];
    if (this.size[row] > MAPPED_WHOLE) this.mark(row, this.address[row], this.address[row] + kept + 7);
  }

  remove(row: Row): void {
    if (this.state[row] === State.live) {
      this.liveBytes -= this.size[row];
      this.paddingBytes -= this.padding[row];
    }
    this.state[row] = State.vacant;
    // Vacant rows are a list, linked through a column that they do not need.
    this.savedAt[row] = this.firstVacant;
    this.firstVacant = row;
  }

  zoneStart(row: Row): Address {
    return Math.min(this.address[row] + this.limit[row], this.zoneEnd(row));
  }

  /** It stops at the last whole granule, so that two blocks never share one. */
  zoneEnd(row: Row): Address {
    return ((this.address[row] + this.size[row] + this.padding[row]) & ~7) >>> 0;
  }

  startingAt(address: Address): Row {
    const row = this.around(address);
    return this.address[row] === address ? row : NO_ROW;
  }

  /** Finds a block by its first bytes, its red zone, or what was poisoned when it was freed. */
  around(address: Address): Row {
    const row = this.pages[address >>> PAGE_BITS]?.[(address >>> GRANULE_BITS) & (GRANULES - 1)] ?? NO_ROW;
    if (row === NO_ROW || this.state[row] === State.vacant) return NO_ROW;
    return address >= this.address[row] && address < this.zoneEnd(row) ? row : NO_ROW;
  }

  /** The first block that `around` finds in a range. */
  firstIn(start: Address, end: Address): Row {
    for (let at = start; at < end; ) {
      const page = this.pages[at >>> PAGE_BITS];
      const pageStart = at - (at & 0xffff);
      const last = (Math.min(end - pageStart, 2 ** PAGE_BITS) - 1) >>> GRANULE_BITS;
      for (let i = (at & 0xffff) >>> GRANULE_BITS; page && i <= last; i++) {
        if (page[i] === NO_ROW) continue;
        const granule = pageStart + (i << GRANULE_BITS);
        const row = page[i];
        const isCurrent =
          this.state[row] !== State.vacant && granule + 8 > this.address[row] && granule < this.zoneEnd(row);
        // A stale entry is dropped, so that the next copy over this range is quicker.
        if (!isCurrent) page[i] = NO_ROW;
        else if (this.address[row] < end) return row;
      }
      at = pageStart + 2 ** PAGE_BITS;
    }
    return NO_ROW;
  }

  /** From the granule of `start` up to that of `end`, which is left out, as is any past the block's own. */
  private mark(row: Row, start: Address, end: Address): void {
    const last = Math.min(end, this.zoneEnd(row)) >>> GRANULE_BITS;
    for (let granule = start >>> GRANULE_BITS; granule < last; ) {
      const number = granule >>> (PAGE_BITS - GRANULE_BITS);
      const page = this.pages[number] ?? this.addPage(number);
      const from = granule & (GRANULES - 1);
      const to = Math.min(from + last - granule, GRANULES);
      if (to - from > 96) page.fill(row, from, to);
      else for (let i = from; i < to; i++) page[i] = row;
      granule += to - from;
    }
  }

  private addPage(number: number): Int32Array {
    while (this.pages.length < number) this.pages.push(undefined);
    const page = new Int32Array(GRANULES);
    this.pages[number] = page;
    return page;
  }

  private addRow(): Row {
    const row = this.end;
    this.end += ROW_STEP;
    if (this.end > this.state.length) {
      const words = grown(this.state, this.end);
      COLUMNS.forEach((column, i) => {
        this[column] = words.subarray(i);
      });
    }
    return row;
  }
}
