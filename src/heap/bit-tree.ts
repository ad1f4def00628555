import { grown } from '../trace/columns.ts';

/** A set of integers that finds the nearest member below a number. Each level has one bit per word of the one below. */
export class BitTree {
  private words = new Int32Array(1);
  private summary: BitTree | undefined;

  add(member: number): void {
    const index = member >>> 5;
    if (index >= this.words.length) this.grow(index);
    if (this.words[index] === 0) this.summary?.add(index);
    this.words[index] |= 1 << member;
  }

  delete(member: number): void {
    const index = member >>> 5;
    this.words[index] &= ~(1 << member);
    if (this.words[index] === 0) this.summary?.delete(index);
  }

  /** The greatest member that is at most `limit`, or -1. */
  atMost(limit: number): number {
    if (limit < 0) return -1;
    const start = Math.min(limit, this.words.length * 32 - 1);
    let index = start >>> 5;
    let word = this.words[index] & (-1 >>> (31 - (start & 31)));
    if (word === 0) {
      index = this.summary?.atMost(index - 1) ?? -1;
      if (index < 0) return -1;
      word = this.words[index];
    }
    return index * 32 + 31 - Math.clz32(word);
  }

  private grow(index: number): void {
    this.words = index < 32 ? Int32Array.from({ length: 32 }, (_, i) => this.words[i] ?? 0) : grown(this.words, index);
    if (this.summary) return;
    this.summary = new BitTree();
    if (this.words[0] !== 0) this.summary.add(0);
  }
}
