import {
  LIFESPAN_BOUNDS,
  LIFESPAN_BUCKET_COUNT,
  lifespanBucket,
  SIZE_BUCKET_COUNT,
  sizeBucket,
} from '../trace/buckets.ts';
import { blockWeight } from '../trace/sampling.ts';
import { NO_SITE } from '../trace/trace.ts';
import { formatDuration } from './format.ts';
import type { RealmSelection, Selection } from './select.ts';

/** Counts of blocks. */
export interface Bar {
  label: string;
  freed: number;
  live: number;
}

/** Freed blocks by how long they lived, and live blocks by their age so far. */
export function lifespanHistogram(selection: Selection): Bar[] {
  const bars = emptyBars(LIFESPAN_BUCKET_COUNT, (bucket) =>
    bucket < LIFESPAN_BOUNDS.length
      ? `< ${formatDuration(LIFESPAN_BOUNDS[bucket])}`
      : `≥ ${formatDuration(LIFESPAN_BOUNDS[bucket - 1])}`,
  );
  for (const part of selection.realms) {
    countLive(part).byAge.forEach((count, bucket) => {
      bars[bucket].live += count;
    });
    if (!showsFreed(selection)) continue;
    for (const { site } of part.sites) {
      for (let bucket = 0; bucket < site.lifespans.length; bucket++) bars[bucket].freed += site.lifespans[bucket];
    }
  }
  return bars;
}

/** From the first bucket that holds a block to the last. */
export function sizeHistogram(selection: Selection): Bar[] {
  const bars = emptyBars(SIZE_BUCKET_COUNT, (bucket) => {
    const unit = Math.floor(bucket / 10);
    return `≤ ${2 ** (bucket % 10)} ${['B', 'KiB', 'MiB', 'GiB'][unit]}`;
  });
  for (const part of selection.realms) {
    const { bySize, allBySize } = countLive(part);
    // Sites count allocations by size. Those that are not live, whatever the query says of them, were freed.
    const allocated = new Float64Array(SIZE_BUCKET_COUNT);
    for (const { site } of part.sites) {
      for (let bucket = 0; bucket < site.sizes.length; bucket++) allocated[bucket] += site.sizes[bucket];
    }
    bars.forEach((bar, bucket) => {
      bar.live += bySize[bucket];
      if (!showsFreed(selection) || !keepsSizeBucket(part, bucket)) return;
      bar.freed += Math.max(0, allocated[bucket] - allBySize[bucket]);
    });
  }
  const isUsed = (bar: Bar): boolean => bar.freed + bar.live > 0;
  return bars.slice(bars.findIndex(isUsed), bars.findLastIndex(isUsed) + 1);
}

/** An age or a time range asks for blocks that are still live. */
function showsFreed({ query }: Selection): boolean {
  return !query.range && !query.filter?.terms.some((term) => term.field === 'age');
}

function keepsSizeBucket({ keepsBlock }: RealmSelection, bucket: number): boolean {
  return !keepsBlock || keepsBlock(Math.floor(2 ** (bucket - 1)) + 1, 0) || keepsBlock(2 ** bucket, 0);
}

interface LiveCounts {
  byAge: Float64Array;
  bySize: Float64Array;
  /** Also those that the query's sizes, ages and times leave out. */
  allBySize: Float64Array;
}

const counted = new WeakMap<RealmSelection, LiveCounts>();

/** One pass serves both histograms: there may be millions of blocks. */
function countLive(part: RealmSelection): LiveCounts {
  const known = counted.get(part);
  if (known) return known;
  const { realm, hasSite, keepsBlock } = part;
  const { site, size, time } = realm.blocks;
  const [now, isSampled] = [realm.time, realm.stackMode === 'sampled'];
  const byAge = new Float64Array(LIFESPAN_BUCKET_COUNT);
  const bySize = new Float64Array(SIZE_BUCKET_COUNT);
  const allBySize = new Float64Array(SIZE_BUCKET_COUNT);
  let ageBucket = 0;
  for (let row = 0; row < site.length; row++) {
    if (site[row] === NO_SITE || hasSite[site[row]] !== 1) continue;
    const weight = isSampled ? blockWeight('sampled', realm.sites[site[row]].stack, size[row]) : 1;
    const bucket = sizeBucket(size[row]);
    allBySize[bucket] += weight;
    if (keepsBlock && !keepsBlock(size[row], time[row])) continue;
    bySize[bucket] += weight;
    ageBucket = lifespanBucket(now - time[row], ageBucket);
    byAge[ageBucket] += weight;
  }
  const counts = { byAge, bySize, allBySize };
  counted.set(part, counts);
  return counts;
}

function emptyBars(count: number, labelOf: (bucket: number) => string): Bar[] {
  return Array.from({ length: count }, (_, bucket) => ({ label: labelOf(bucket), freed: 0, live: 0 }));
}
