import type { Address, Bytes } from '../trace/trace.ts';
import { AddressIndex } from './address-index.ts';
import { type BlockTable, NO_ROW, type Row } from './block-table.ts';

const SLOTS = 4096;
const NO_SLOTS = new Int32Array(0);

/**
 * One heap's live blocks by address. Most blocks are freed soon, so a new one may wait in a slot chosen by its address,
 * which costs one store. It enters the ordered index when its slot is wanted, or when someone asks about a range.
 */
export class LiveBlocks {
  private readonly index: AddressIndex;
  private slots = NO_SLOTS;
  private waiting = 0;

  constructor(
    private readonly blocks: BlockTable,
    /** A block that waited shares bytes with another. Is given the older, and must remove it. */
    private readonly overlapped: (older: Row) => void,
  ) {
    this.index = new AddressIndex(blocks);
  }

  find(address: Address): Row {
    const row = this.waiting > 0 ? this.slots[slotOf(address)] : NO_ROW;
    return row !== NO_ROW && this.blocks.address[row] === address ? row : this.index.find(address);
  }

  /** A block that shares a byte with the range. Of those that wait, it sees only one that starts there. */
  findOverlap(address: Address, size: Bytes): Row {
    if (this.waiting > 0) this.vacate(slotOf(address));
    return this.index.findOverlap(address, size);
  }

  add(row: Row): void {
    this.index.add(row);
  }

  /** For a block that its allocator can be trusted to have put in a free place. */
  addUnchecked(row: Row, address: Address): void {
    if (this.slots === NO_SLOTS) this.slots = new Int32Array(SLOTS).fill(NO_ROW);
    const slot = slotOf(address);
    if (this.slots[slot] !== NO_ROW) this.vacate(slot);
    this.slots[slot] = row;
    this.waiting++;
  }

  remove(row: Row): void {
    const slot = slotOf(this.blocks.address[row]);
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
}

function slotOf(address: Address): number {
  return (address >>> 4) & (SLOTS - 1);
}
