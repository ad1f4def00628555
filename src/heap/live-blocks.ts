import type { Address, Bytes } from '../trace/trace.ts';
import { AddressIndex } from './address-index.ts';
import { type BlockTable, NO_ROW, type Row } from './block-table.ts';

const FEWEST_SLOTS = 2 ** 10;
const MOST_SLOTS = 2 ** 17;

/**
 * One heap's live blocks by address. Most blocks are freed soon, so a new one may wait in a slot chosen by its address,
 * which costs one store. It enters the ordered index when its slot is wanted, or when someone asks about a range.
 */
export class LiveBlocks {
  private readonly index: AddressIndex;
  private slots = new Int32Array(0);
  private waiting = 0;
  /** So many waiting blocks call for more slots. */
  private crowded = 0;

  constructor(
    private readonly blocks: BlockTable,
    /** A block that waited shares bytes with another. Is given the older, and must remove it. */
    private readonly overlapped: (older: Row) => void,
  ) {
    this.index = new AddressIndex(blocks);
  }

  find(address: Address): Row {
    const row = this.waiting > 0 ? this.slots[this.slotOf(address)] : NO_ROW;
    return row !== NO_ROW && this.blocks.address[row] === address ? row : this.index.find(address);
  }

  /** A block that shares a byte with the range. Of those that wait, it sees only one that starts there. */
  findOverlap(address: Address, size: Bytes): Row {
    if (this.waiting > 0) this.vacate(this.slotOf(address));
    return this.index.findOverlap(address, size);
  }

  add(row: Row): void {
    this.index.add(row);
  }

  /** For a block that its allocator can be trusted to have put in a free place. */
  addUnchecked(row: Row, address: Address): void {
    if (this.waiting >= this.crowded) this.grow();
    const slot = this.slotOf(address);
    if (this.slots[slot] !== NO_ROW) this.vacate(slot);
    this.slots[slot] = row;
    this.waiting++;
  }

  remove(row: Row): void {
    const slot = this.slotOf(this.blocks.address[row]);
    if (this.waiting > 0 && this.slots[slot] === row) {
      this.slots[slot] = NO_ROW;
      this.waiting--;
    } else this.index.remove(row);
  }

  /** Leaves no block waiting. */
  indexAll(): void {
    for (let slot = 0; this.waiting > 0; slot++) this.vacate(slot);
  }

  rows(): Int32Array {
    this.indexAll();
    return this.index.rows();
  }

  private vacate(slot: number): void {
    const { address, size, time } = this.blocks;
    for (let row = this.slots[slot]; row !== NO_ROW; row = this.slots[slot]) {
      const other = this.index.findOverlap(address[row], size[row]);
      if (other !== NO_ROW) this.overlapped(time[other] > time[row] ? row : other);
      else {
        this.index.add(row);
        this.slots[slot] = NO_ROW;
        this.waiting--;
      }
    }
  }

  private grow(): void {
    const old = this.slots;
    this.slots = new Int32Array(old.length === 0 ? FEWEST_SLOTS : Math.min(8 * old.length, MOST_SLOTS)).fill(NO_ROW);
    this.crowded = this.slots.length < MOST_SLOTS ? this.slots.length / 8 : Number.POSITIVE_INFINITY;
    for (const row of old) if (row !== NO_ROW) this.slots[this.slotOf(this.blocks.address[row])] = row;
  }

  private slotOf(address: Address): number {
    return (address >>> 4) & (this.slots.length - 1);
  }
}
