// Reads the pointers in linear memory. It has no types, so any word that falls in a block may be one.

import { grown } from '../trace/columns.ts';
import type { Address, Bytes } from '../trace/trace.ts';
import { CHUNK, checksumData } from '../tracer/modules/constant-data.ts';
import { type Index, NOWHERE, type SortedBlocks, Strength } from './blocks.ts';

export interface Layout {
  /** Static data and the stack lie below it. */
  heapStart: Address;
  /** Of the shadow stack, at rest. */
  stackPointer?: Address;
  /** Words outside the blocks that may be stale, or chance, are passed over. */
  onlyStrongRoots?: boolean;
  /** Of the static data as the module brought it. */
  dataChecksums?: ArrayBuffer;
}

export interface Pointers {
  /** A block's pointers run from its `first` to that of the next block. */
  first: Uint32Array;
  /** Twice the index of the block pointed to, plus 1 if the pointer is strong. */
  targets: Uint32Array;
  /** By block: the strength of the best pointer from outside all blocks. */
  fromRoots: Uint8Array;
  /** By block: where a strong one of those lies. */
  rootWords: Map<Index, Address>;
}

const PAGE: Bytes = 65_536;
/** Returned calls leave their words on the stack. This many zeros in a row show where they end. */
const UNTOUCHED: Bytes = 1024;
/** Few stacks are smaller. Below the first gap lie more such words, or static data, so those pointers are only weak. */
const SHALLOW_STACK: Bytes = 65_536;
const DEEP_STACK: Bytes = 1 << 20;
/** A memory may start with gigabytes that nothing has touched. After so many blank pages, the rest are only sampled. */
const BLANK_PAGES = 256;
const PAGE_SAMPLE: Bytes = 1024;
const PROGRESS_EVERY: Bytes = 1 << 24;

export function readPointers(
  buffer: ArrayBufferLike,
  blocks: SortedBlocks,
  layout: Layout,
  onProgress?: (fraction: number) => void,
): Pointers {
  const words = new Uint32Array(buffer, 0, Math.floor(buffer.byteLength / 4));
  const { start, size, length, low, high } = blocks;
  const isWide = high > 2 ** 32;

  function read(
    from: Address,
    to: Address,
    found: (target: Index, strength: Strength, value: Address, word: Address) => void,
  ): void {
    const end = Math.min(Math.floor(to / 4), words.length);
    for (let at = Math.ceil(from / 4); at < end; at++) {
      const value = isWide && at % 2 === 0 ? words[at] + words[at + 1] * 2 ** 32 : words[at];
      if (value < low || value >= high) continue;
      const target = blocks.find(value);
      if (target === NOWHERE) continue;
      const strength = value === start[target] ? Strength.strong : innerStrength(target, value, at);
      if (strength !== Strength.none) found(target, strength, value, 4 * at);
    }
  }

  function innerStrength(target: Index, value: Address, at: number): Strength {
    const rest = start[target] + size[target] - value;
    if (isHashTable(rest, words, at)) return Strength.strong;
    // Whoever aligns a block by hand, or puts a header at its end, keeps the block's address there.
    if (words[value / 4] === start[target] || words[value / 4 - 1] === start[target]) return Strength.strong;
    // dlmalloc's pointer to a chunk lies in the last word of the block before it. The header's bits tell if it is free.
    const header = rest <= 4 && value % 8 === 0 ? words[value / 4 + 1] & 3 : 0;
    const strength = blocks.strength(target, value);
    // Its lists start in static data. In a block such a word is stale, or points past the header of a tiny block.
    if (header === 1) return strength === Strength.strong && 4 * at >= low ? Strength.weak : Strength.none;
    return header === 3 ? Strength.weak : strength;
  }

  const first = new Uint32Array(length + 1);
  let targets = new Uint32Array(2 * length);
  let count = 0;
  /** By twice the target plus its strength: where that was last listed, plus 1. */
  const listedAt = new Uint32Array(2 * length);
  let source: Index = 0;
  const list = (target: Index, strength: Strength): void => {
    const entry = 2 * target + Number(strength === Strength.strong);
    if (target === source || listedAt[entry] > first[source]) return;
    if (count === targets.length) targets = grown(targets, count + 1);
    targets[count++] = entry;
    listedAt[entry] = count;
  };
  for (let reported = low; source < length; source++) {
    read(start[source], start[source] + size[source], list);
    first[source + 1] = count;
    if (start[source] - reported < PROGRESS_EVERY) continue;
    reported = start[source];
    onProgress?.((reported - low) / (high - low));
  }

  const fromRoots = new Uint8Array(length);
  const rootWords = new Map<Index, Address>();
  const hold = (target: Index, strength: Strength, value: Address, word = 0): void => {
    if (strength === Strength.strong) rootWords.set(target, word);
    if (strength === Strength.weak && (layout.onlyStrongRoots || blocks.isDeep(target, value))) return;
    fromRoots[target] = Math.max(fromRoots[target], strength);
  };
  const doubt = (target: Index, strength: Strength): void => {
    if (strength === Strength.strong) hold(target, Strength.weak, start[target]);
  };
  const { heapStart, stackPointer = 0 } = layout;
  const top = stackPointer <= heapStart ? stackPointer : 0;
  const used = endOfWritten(words, top, UNTOUCHED, SHALLOW_STACK);
  const deep = Math.max(0, endOfWritten(words, used, SHALLOW_STACK / 2, DEEP_STACK) - SHALLOW_STACK);
  const initial = new Int32Array(layout.dataChecksums ?? new ArrayBuffer(0));
  const present = new Int32Array(checksumData(buffer, initial.length * CHUNK));
  const readWritten: typeof read = (from, to, found) => {
    let chunk = Math.floor(from / CHUNK);
    for (; chunk < initial.length && chunk * CHUNK < to; chunk++) {
      if (present[chunk] !== initial[chunk])
        read(Math.max(from, chunk * CHUNK), Math.min(to, (chunk + 1) * CHUNK), found);
    }
    read(Math.max(from, chunk * CHUNK), to, found);
  };
  readWritten(0, deep, hold);
  readWritten(deep, used, (target, _, value) => hold(target, Strength.weak, value));
  readWritten(top, heapStart, hold);
  // Whole pages without a block are free, or belong to an allocator that is not traced.
  for (let index = 0, end = heapStart; index <= length; end = start[index] + size[index], index++) {
    const next = index < length ? start[index] : buffer.byteLength;
    for (let page = Math.ceil(end / PAGE) * PAGE, blankCount = 0; page + PAGE <= next; page += PAGE) {
      const looked = blankCount < BLANK_PAGES ? PAGE : PAGE_SAMPLE;
      blankCount = isBlank(words, page, page + looked) ? blankCount + 1 : 0;
      if (blankCount === 0) read(page, page + PAGE, doubt);
    }
  }
  return { first, targets, fromRoots, rootWords };
}

/** Rust's hash tables are held by the middle, where a byte for each bucket starts. The buckets' mask lies nearby. */
function isHashTable(bytesAfter: Bytes, words: Uint32Array, at: number): boolean {
  for (let padding = 4; padding <= 16; padding *= 2) {
    const mask = bytesAfter - padding - 1;
    if (mask < 3 || (mask & (mask + 1)) !== 0) continue;
    for (let field = at - 3; field <= at + 3; field++) if (words[field] === mask) return true;
  }
  return false;
}

function isBlank(words: Uint32Array, from: Address, to: Address): boolean {
  for (let at = from / 4; at < to / 4; at++) if (words[at] !== 0) return false;
  return true;
}

/** Goes down from `top` to the first `gap` of zeros, but no further than `depth`. */
function endOfWritten(words: Uint32Array, top: Address, gap: Bytes, depth: Bytes): Address {
  let end = Math.floor(top / 4);
  const least = Math.max(0, end - depth / 4);
  for (let at = end - 1; at >= least && end - at <= gap / 4; at--) if (words[at] !== 0) end = at;
  return 4 * end;
}
