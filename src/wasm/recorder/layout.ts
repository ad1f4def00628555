// The recorder's memory, which all of a realm's instances share with the tracer. Positions are in 32-bit words.
//
//   header   where the log ends, and what holds for the whole batch
//   calls    for the latest calls from JavaScript: the stack that each was made from, its base
//   log      one record an event
//   answers  for a call path on a base: the site of its allocations, or the stack of its frees
//   recent   the latest blocks by address, so that a valid free is known on the spot: see heap/recent-blocks.ts
//   habits   for the functions that JavaScript calls: whether they tend to allocate
//   touched  for each page of those: whether a recorder has put a block there
//
// Calls, answers and recent blocks have one place for each key. A miss sends the event to JavaScript.

import { DEPTH_BITS } from '../rewrite/excursions.ts';

export const Header = {
  /** In bytes: where the next record goes, and where the log is full. A closed log has the limit 0. */
  end: 0,
  limit: 1,
  label: 2,
  /** The state of the generator that picks allocations in `sampled` mode. */
  random: 3,
  /** The excursion whose root is known, as `excursionKey` gives it, and what that root adds to a base key. */
  excursion: 4,
  rootKey: 5,
  /** The stamp of the blocks that are logged now. */
  time: 6,
  /** In words: the first record that has not been booked. */
  booked: 7,
} as const;

/** `habit` is where the score of the call numbered `started` lies, in words. */
// biome-ignore format: a record reads better on one line
export const Call = { start: 16, count: 64, words: 5, number: 0, source: 1, base: 2, started: 3, habit: 4 } as const;

/**
 * `head` has the event's kind in its lowest bits and the heap above them. `answer` is the stack of a free, or the site of
 * an allocation, complemented if the block needs a row at once. `entry` is a copy of what its place in `Recent` held.
 */
// biome-ignore format: as above
export const Log = { start: 512, count: 512, words: 9, head: 0, address: 1, layout: 2, answer: 3, call: 4, entry: 5 } as const;

/** `tag` has the event's kind in its lowest bits and the source above them. `uses` counts down to 0. */
// biome-ignore format: as above
export const Answer = { start: 2 ** 14, count: 2 ** 16, words: 8, low: 0, high: 1, base: 2, tag: 3, label: 4, value: 5, uses: 6 } as const;

/** `site` is negative for a block that has a row. `stamp` is its time, and once it is freed the stack of that. */
// biome-ignore format: as above
export const Recent = { start: 2 ** 14 + 2 ** 19, count: 2 ** 19, words: 4, key: 0, layout: 1, site: 2, stamp: 3 } as const;

/**
 * A score for each function that JavaScript calls: it rises when a call needs its base, and falls with every call. From
 * `eager` on, the base is taken as the call starts, when there are no Wasm frames to walk.
 */
export const Habit = { start: 2 ** 13 + 2 ** 11, count: 2 ** 12, gain: 2, eager: 3, most: 4 } as const;

export const Touched = { start: 2 ** 13, count: 2 ** 11, entries: 2 ** 8 } as const;

export const RECORDER_PAGES = (Recent.start + Recent.count * Recent.words) / 2 ** 14;

/** A key has the bits of the address that its place does not tell. In the gap that they leave are the heap, and this. */
export const FREED = 2 ** 22;
export const GRANULE_BITS = 4;
export const PLACE_BITS = (Recent.count - 1) << GRANULE_BITS;
/** A layout has the size above these, and in them the alignment's logarithm plus one, or 0. */
export const ALIGN_BITS = 5;
export const ALIGN_MASK = 2 ** ALIGN_BITS - 1;

export const EventKind = { allocated: 0, freeing: 1, reallocating: 2, reallocated: 3 } as const;
export const KIND_BITS = 2;

/** What a recorder does about stacks. */
export const RecorderMode = { off: 0, sampled: 1, exact: 2, auto: 2 } as const;

export const ANSWER_SHIFT = 32 - Math.log2(Answer.count);
export const SIZE_CLASSES = 128;
export const HASH_MULTIPLIER = 0x9e3779b1 | 0;
export const Random = { multiplier: 1_664_525, increment: 1_013_904_223 } as const;

// The recorder computes each of the following in the same way.

/** Four classes to each power of two. Lines that share a call path seldom share a size class too. */
export function sizeClassOf(size: number): number {
  const shift = 29 - Math.clz32(size | 4);
  return 4 * shift + (size >>> shift);
}

/** Stands for the base of a call for which no stack was taken. A known base is a stack, and so -1 or more. */
export function unknownBase(sizeClass: number, rootKey: number): number {
  return -2 - sizeClass - rootKey;
}

export function excursionKey(excursion: number, source: number): number {
  return excursion | (source << (32 - DEPTH_BITS));
}

export function nextRandom(state: number): number {
  return (Math.imul(state, Random.multiplier) + Random.increment) | 0;
}

export function callAt(call: number, source: number): number {
  return Call.start + ((call + source) & (Call.count - 1)) * Call.words;
}

export function recentAt(heap: number, address: number): number {
  const place = ((address >>> GRANULE_BITS) + Math.imul(heap, HASH_MULTIPLIER)) & (Recent.count - 1);
  return Recent.start + place * Recent.words;
}

export function recentKey(heap: number, address: number): number {
  return (address & ~PLACE_BITS) | ((heap + 1) << GRANULE_BITS);
}

export function heapOfRecent(key: number): number {
  return ((key & PLACE_BITS & ~FREED) >>> GRANULE_BITS) - 1;
}

export function addressOfRecent(at: number, key: number): number {
  const place = (at - Recent.start) / Recent.words - Math.imul(heapOfRecent(key), HASH_MULTIPLIER);
  return ((key & ~PLACE_BITS) | ((place << GRANULE_BITS) & PLACE_BITS)) >>> 0;
}

export function layoutOf(size: number, align: number): number {
  return (size << ALIGN_BITS) | (32 - Math.clz32(align));
}

export function sizeOfLayout(layout: number): number {
  return layout >>> ALIGN_BITS;
}

export function alignOfLayout(layout: number): number {
  return (1 << (layout & ALIGN_MASK)) >>> 1;
}

export function answerAt(low: number, base: number, tag: number): number {
  const hash = Math.imul(Math.imul(Math.imul(tag, HASH_MULTIPLIER) + base, HASH_MULTIPLIER) + low, HASH_MULTIPLIER);
  return Answer.start + (hash >>> ANSWER_SHIFT) * Answer.words;
}
