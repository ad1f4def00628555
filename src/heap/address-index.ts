import type { Address, Bytes } from '../trace/trace.ts';
import { BitTree } from './bit-tree.ts';
import { type BlockTable, NO_ROW, type Row } from './block-table.ts';

/** Blocks that start in the same 64 bytes share a bucket, so that one walk finds a block's neighbours. */
const GRANULE: Bytes = 64;

/** Finds one heap's live blocks by address: a chained hash table, plus the set of granules where a block starts. */
export class AddressIndex {
  private readonly blocks: BlockTable;
  private readonly granules = new BitTree();
  private buckets = new Int32Array(16).fill(NO_ROW);
  private count = 0;

  constructor(blocks: BlockTable) {
    this.blocks = blocks;
  }

  find(address: Address): Row {
    const { address: addresses, next } = this.blocks;
    let row = this.buckets[this.bucketOf(granuleOf(address))];
    while (row !== NO_ROW && addresses[row] !== address) row = next[row];
    return row;
  }

  /** A block that shares a byte with the range. */
  findOverlap(address: Address, size: Bytes): Row {
    if (size === 0) return NO_ROW;
    const last = address + size - 1;
    const { address: addresses, size: sizes, next } = this.blocks;
    for (let granule = granuleOf(last); ; granule--) {
      granule = this.granules.atMost(granule);
      if (granule < 0) return NO_ROW;
      let passedStart = false;
      for (let row = this.buckets[this.bucketOf(granule)]; row !== NO_ROW; row = next[row]) {
        const start = addresses[row];
        if (granuleOf(start) !== granule || start > last || sizes[row] === 0) continue;
        if (start + sizes[row] > address) return row;
        passedStart = true;
      }
      // A block ends before the range, and blocks below it could reach the range only by overlapping that one.
      if (passedStart) return NO_ROW;
    }
  }

  add(row: Row): void {
    if (this.count >= this.buckets.length) this.grow();
    this.count++;
    this.link(row);
    this.granules.add(granuleOf(this.blocks.address[row]));
  }

  remove(row: Row): void {
    const { address: addresses, next } = this.blocks;
    const granule = granuleOf(addresses[row]);
    const bucket = this.bucketOf(granule);
    let hasNeighbour = false;
    for (let previous = NO_ROW, current = this.buckets[bucket]; current !== NO_ROW; current = next[current]) {
      if (current !== row) hasNeighbour ||= granuleOf(addresses[current]) === granule;
      else if (previous === NO_ROW) this.buckets[bucket] = next[row];
      else next[previous] = next[row];
      previous = current;
    }
    if (!hasNeighbour) this.granules.delete(granule);
    this.count--;
  }

  rows(): Int32Array {
    const rows = new Int32Array(this.count);
    let filled = 0;
    for (const first of this.buckets) {
      for (let row = first; row !== NO_ROW; row = this.blocks.next[row]) rows[filled++] = row;
    }
    return rows;
  }

  /** Neighbouring granules get neighbouring buckets, which the cache likes; the high bits break up regular strides. */
  private bucketOf(granule: number): number {
    return (granule + (Math.imul(granule >>> 4, 0x9e3779b1) >>> 6)) & (this.buckets.length - 1);
  }

  private link(row: Row): void {
    const bucket = this.bucketOf(granuleOf(this.blocks.address[row]));
    this.blocks.next[row] = this.buckets[bucket];
    this.buckets[bucket] = row;
  }

  private grow(): void {
    // Reversed, so that of two blocks at one address the newer is still found first.
    const rows = this.rows().reverse();
    this.buckets = new Int32Array(this.buckets.length * 2).fill(NO_ROW);
    for (const row of rows) this.link(row);
  }
}

function granuleOf(address: Address): number {
  // The shift is much faster, but knows only 32 bits.
  return address < 2 ** 32 ? address >>> 6 : Math.floor(address / GRANULE);
}
