// The recorder's memory, which all of a realm's instances share with the tracer. Positions are in 32-bit words.
//
//   header   where the log ends, and what holds for the whole batch
//   calls    for the latest calls from JavaScript: the stack that each was made from, its base
//   log      one record an event
//   answers  for a call path on a base: the site of its allocations, or the stack of its frees
//   live     for recent blocks: the address and layout, so that a valid free is known on the spot
//
// The last three tables are caches with one place for each key. A miss sends the event to JavaScript.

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
} as const;

export const Call = { start: 16, count: 64, words: 4, number: 0, source: 1, base: 2 } as const;

/** `head` has the event's kind in its lowest bits and the heap above them. `answer` is a site or a stack. */
// biome-ignore format: a record reads better on one line
export const Log = { start: 512, count: 512, words: 6, head: 0, address: 1, size: 2, align: 3, answer: 4, call: 5 } as const;

/** `tag` has the event's kind in its lowest bits and the source above them. `uses` counts down to 0. */
// biome-ignore format: as above
export const Answer = { start: 2 ** 14, count: 2 ** 16, words: 8, low: 0, high: 1, base: 2, tag: 3, label: 4, value: 5, uses: 6 } as const;

export const Live = { start: 2 ** 14 + 2 ** 19, count: 2 ** 19, words: 2, key: 0, layout: 1 } as const;

export const RECORDER_PAGES = (Live.start + Live.count * Live.words) / 2 ** 14;

export const EventKind = { allocated: 0, freeing: 1, reallocating: 2, reallocated: 3 } as const;
export const KIND_BITS = 2;

/** What a recorder does about stacks. */
export const RecorderMode = { off: 0, sampled: 1, exact: 2, auto: 2 } as const;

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

export function answerAt(low: number, base: number, tag: number): number {
  const hash = Math.imul(Math.imul(Math.imul(tag, HASH_MULTIPLIER) + base, HASH_MULTIPLIER) + low, HASH_MULTIPLIER);
  return Answer.start + (hash >>> (32 - Math.log2(Answer.count))) * Answer.words;
}
