// The layout of the logger's memory, which a realm's instances share with the tracer. Positions are in 32-bit words.
//
//   header     where the log ends, and the values that its records share
//   calls      the base of each recent call from JavaScript, which is the stack that the call was made from
//   log        one record for each event
//   touched    one flag for each page of `recent`, set once a logger has put a block there
//   predictor  one counter for each function that JavaScript calls, high if its calls tend to allocate
//   cache      the site cache: maps a call path and a base to an allocation's site, or to a free's stack
//   recent     the latest blocks by address, so that a valid free is recognised at once: see heap/recent-blocks.ts
//
// Calls, cache and recent are direct-mapped: each key has one slot. A miss sends the event to JavaScript.

import { DEPTH_BITS } from '../rewrite/import-spans.ts';

export const Header = {
  /** In bytes: where the next record goes, and where the log is full. A closed log has the limit 0. */
  end: 0,
  limit: 1,
  label: 2,
  /** The state of the generator that picks allocations in `sampled` mode. */
  random: 3,
  /** The import span whose root is known, as `importSpanKey` gives it, and what that root adds to a base key. */
  importSpan: 4,
  rootKey: 5,
  /** The time stamp for the blocks that are logged now. */
  time: 6,
  /** In words: the first record that has not been booked. */
  booked: 7,
} as const;

/** `counter` is the position, in words, of the predictor's counter for the call numbered `started`. */
// biome-ignore format: a record reads better on one line
export const Call = { start: 16, count: 64, words: 5, number: 0, source: 1, base: 2, started: 3, counter: 4 } as const;

/**
 * `head` holds the event's kind in its lowest bits and the heap above them. `value` is a free's stack or an
 * allocation's site, complemented if the block needs a row at once. `entry` is a copy of the `Recent` slot before the
 * event.
 */
// biome-ignore format: as above
export const Log = { start: 512, count: 512, words: 9, head: 0, address: 1, layout: 2, value: 3, call: 4, entry: 5 } as const;

/** `tag` holds the event's kind in its lowest bits and the instance above them. The entry expires when `uses` is 0. */
// biome-ignore format: as above
export const CacheEntry = { start: 2 ** 14, count: 2 ** 16, words: 8, low: 0, high: 1, base: 2, tag: 3, label: 4, value: 5, uses: 6 } as const;

/**
 * `site` is negative for a block that has a row in the ledger. `stamp` is the allocation's time while the block is
 * live, and afterwards the id of the stack that freed it.
 */
// biome-ignore format: as above
export const Recent = { start: 2 ** 14 + 2 ** 19, count: 2 ** 19, words: 4, key: 0, layout: 1, site: 2, stamp: 3 } as const;

/**
 * A saturating counter for each function that JavaScript calls. It gains when a call needs its base, and loses one with
 * every call. From `eager` up, the base is captured as the call starts, when there are no Wasm frames to walk.
 */
export const Predictor = { start: 2 ** 13 + 2 ** 11, count: 2 ** 12, gain: 2, eager: 3, most: 4 } as const;

export const Touched = { start: 2 ** 13, count: 2 ** 11, entries: 2 ** 8 } as const;

export const LOGGER_PAGES = (Recent.start + Recent.count * Recent.words) / 2 ** 14;

/** A key in `Recent` is the address, with its slot's bits replaced by the heap's id and this flag. */
export const FREED = 2 ** 22;
export const GRANULE_BITS = 4;
export const PLACE_BITS = (Recent.count - 1) << GRANULE_BITS;
/** A layout packs a size above these bits, and in them log2(alignment) + 1, or 0 for an unknown alignment. */
export const ALIGN_BITS = 5;
export const ALIGN_MASK = 2 ** ALIGN_BITS - 1;

export const EventKind = { allocated: 0, freeing: 1, reallocating: 2, reallocated: 3 } as const;
export const KIND_BITS = 2;

/** How a logger treats stacks in each stack mode. */
export const LoggerMode = { off: 0, sampled: 1, exact: 2, auto: 2 } as const;

export const CACHE_SHIFT = 32 - Math.log2(CacheEntry.count);
export const SIZE_CLASSES = 128;
export const HASH_MULTIPLIER = 0x9e3779b1 | 0;
export const Random = { multiplier: 1_664_525, increment: 1_013_904_223 } as const;

// The logger's Wasm code repeats each of the following formulas, and the two must agree.

/** There are four classes to each power of two. Lines that share a call path seldom share a size class too. */
export function sizeClassOf(size: number): number {
  const shift = 29 - Math.clz32(size | 4);
  return 4 * shift + (size >>> shift);
}

/** A cache key for a call whose base was not captured. It is below -1, so it cannot clash with a stack's id. */
export function unknownBase(sizeClass: number, rootKey: number): number {
  return -2 - sizeClass - rootKey;
}

export function importSpanKey(importSpan: number, source: number): number {
  return importSpan | (source << (32 - DEPTH_BITS));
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

export function cacheEntryAt(low: number, base: number, tag: number): number {
  const hash = Math.imul(Math.imul(Math.imul(tag, HASH_MULTIPLIER) + base, HASH_MULTIPLIER) + low, HASH_MULTIPLIER);
  return CacheEntry.start + (hash >>> CACHE_SHIFT) * CacheEntry.words;
}
