import {
  LIFESPAN_BOUNDS,
  LIFESPAN_BUCKET_COUNT,
  lifespanBucket,
  SIZE_BUCKET_COUNT,
  sizeBucket,
} from '../trace/buckets.ts';
import { blockWeight } from '../trace/sampling.ts';
import type { Realm } from '../trace/trace.ts';
import { keptRows } from './blocks.ts';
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
    liveByAge(part).forEach((count, bucket) => {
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
    const live = liveBySize(part);
    // Sites count allocations by size. Those that are not live, whatever the query says of them, were freed.
    const everyLive = part.keepsBlock && showsFreed(selection) ? liveBySize({ ...part, keepsBlock: undefined }) : live;
    const allocated = new Float64Array(SIZE_BUCKET_COUNT);
    for (const { site } of part.sites) {
      for (let bucket = 0; bucket < site.sizes.length; bucket++) allocated[bucket] += site.sizes[bucket];
    }
    bars.forEach((bar, bucket) => {
      bar.live += live[bucket];
      if (!showsFreed(selection) || !keepsSizeBucket(part, bucket)) return;
      bar.freed += Math.max(0, allocated[bucket] - everyLive[bucket]);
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

function liveByAge(part: RealmSelection): Float64Array {
  const { realm } = part;
  const { time } = realm.blocks;
  const counts = new Float64Array(LIFESPAN_BUCKET_COUNT);
  const rows = keptRows(part);
  for (let index = 0; index < rows.length; index++) {
    counts[lifespanBucket(realm.time - time[rows[index]])] += weightOf(realm, rows[index]);
  }
  return counts;
}

function liveBySize(part: RealmSelection): Float64Array {
  const { realm } = part;
  const { size } = realm.blocks;
  const counts = new Float64Array(SIZE_BUCKET_COUNT);
  const rows = keptRows(part);
  for (let index = 0; index < rows.length; index++)
    counts[sizeBucket(size[rows[index]])] += weightOf(realm, rows[index]);
  return counts;
}

function weightOf({ stackMode, sites, blocks }: Realm, row: number): number {
  return stackMode === 'sampled' ? blockWeight(stackMode, sites[blocks.site[row]].stack, blocks.size[row]) : 1;
}

function emptyBars(count: number, labelOf: (bucket: number) => string): Bar[] {
  return Array.from({ length: count }, (_, bucket) => ({ label: labelOf(bucket), freed: 0, live: 0 }));
}
