import { OWN_DATA } from '../heap/own-data.ts';
import type { Address, Blocks, Bytes } from '../trace/trace.ts';

/** A position in `SortedBlocks`. */
export type Index = number;
export const NOWHERE: Index = -1;

/** How well a number shows that a block is in use. A `weak` one may be a pointer into it, or chance. */
export const Strength = { none: 0, weak: 1, strong: 2 } as const;
export type Strength = (typeof Strength)[keyof typeof Strength];
export type PointerTest = (value: number) => Strength;

/** A header may lie before what is pointed to: SQLite's size, the counts of an `Rc` or a `shared_ptr`. */
const HEADER: Bytes = 16;
/** A buffer may be aligned by hand, as OpenCV's are. */
const PADDING: Bytes = 128;
/** Tags and string headers make a pointer odd, but keep it this close. */
const TAGGED: Bytes = 32;
/** Some number falls inside any block of this size, so only those near its ends mean anything. */
const LARGE: Bytes = 16_384;
const [LARGE_HEAD, LARGE_TAIL, MAX_ALIGNMENT] = [4096, 256, 65_536];

/** Blocks by address, with a directory that takes any number to the few blocks that could contain it. */
export class SortedBlocks {
  readonly [OWN_DATA] = true;
  readonly length: number;
  readonly start: Float64Array;
  readonly size: Float64Array;
  /** Where each came from in the given columns. */
  readonly row: Int32Array;
  readonly low: Address;
  readonly high: Address;
  private readonly directory: Int32Array;
  private readonly slotsPerByte: number;

  constructor({ address, size }: Pick<Blocks, 'address' | 'size'>, rows: ArrayLike<number>) {
    this.length = rows.length;
    this.row = Int32Array.from(rows).sort((a, b) => address[a] - address[b]);
    this.start = new Float64Array(this.length);
    this.size = new Float64Array(this.length);
    let high = 0;
    for (let index = 0; index < this.length; index++) {
      this.start[index] = address[this.row[index]];
      this.size[index] = size[this.row[index]];
      high = Math.max(high, this.start[index] + Math.max(1, this.size[index]));
    }
    this.low = this.start[0] ?? 0;
    this.high = high;
    this.slotsPerByte = 2 ** Math.floor(Math.log2((2 * this.length + 1) / (high - this.low + 1)));
    this.directory = new Int32Array(this.slotOf(high) + 2);
    for (const start of this.start) this.directory[this.slotOf(start) + 1]++;
    for (let slot = 1; slot < this.directory.length; slot++) this.directory[slot] += this.directory[slot - 1];
  }

  find(value: number): Index {
    if (!(value >= this.low && value < this.high)) return NOWHERE;
    const slot = this.slotOf(value);
    let after = this.directory[slot];
    for (let end = this.directory[slot + 1]; after < end; ) {
      const middle = (after + end) >>> 1;
      if (this.start[middle] <= value) after = middle + 1;
      else end = middle;
    }
    const offset = value - this.start[after - 1];
    return offset === 0 || offset < this.size[after - 1] ? after - 1 : NOWHERE;
  }

  /** Of a value that `find` took to this block. */
  strength(index: Index, value: number): Strength {
    const offset = value - this.start[index];
    if (offset === 0) return Strength.strong;
    if (value % 4 !== 0) return offset <= TAGGED ? Strength.weak : Strength.none;
    const size = this.size[index];
    if (offset <= HEADER || (offset <= PADDING && size >= 8 * PADDING && value % 16 === 0)) return Strength.strong;
    if (size < LARGE || offset <= LARGE_HEAD || size - offset <= LARGE_TAIL) return Strength.weak;
    const isAlignedStart = offset <= MAX_ALIGNMENT && offset <= (value & -value) >>> 0;
    return isAlignedStart ? Strength.weak : Strength.none;
  }

  /** Far from both ends. Constants are full of such numbers, and nobody could free the block by one. */
  isDeep(index: Index, value: number): boolean {
    const offset = value - this.start[index];
    return offset > LARGE_TAIL && this.size[index] - offset > LARGE_TAIL;
  }

  private slotOf(address: Address): number {
    return Math.floor((address - this.low) * this.slotsPerByte);
  }
}

/** Whether a number points to any of these blocks. They may be of several heaps, and so overlap. */
export function pointerTest(blocks: Pick<Blocks, 'address' | 'size'>): PointerTest {
  const { address, size } = blocks;
  // Each layer takes blocks that do not overlap. One heap needs one layer.
  const layers: { rows: number[]; end: Address }[] = [];
  const inOrder = Int32Array.from({ length: address.length }, (_, row) => row).sort((a, b) => address[a] - address[b]);
  for (const row of inOrder) {
    const layer = layers.find(({ end }) => end <= address[row]) ?? layers[layers.push({ rows: [], end: 0 }) - 1];
    layer.rows.push(row);
    layer.end = address[row] + Math.max(1, size[row]);
  }
  return testOf(layers.map(({ rows }) => new SortedBlocks(blocks, rows)));
}

export function testOf(heaps: SortedBlocks[]): PointerTest {
  return (value) => {
    let best: Strength = Strength.none;
    for (const blocks of heaps) {
      const index = blocks.find(value);
      const strength = index === NOWHERE ? Strength.none : blocks.strength(index, value);
      if (strength === Strength.strong) return strength;
      if (strength > best) best = strength;
    }
    return best;
  };
}

/** Glue code hands an address above 2 GB over as a negative number. */
export function asAddress(value: number): number {
  return value < 0 && value >= -(2 ** 31) && Number.isInteger(value) ? value >>> 0 : value;
}
