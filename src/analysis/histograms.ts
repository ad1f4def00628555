import {
  LIFESPAN_BOUNDS,
  LIFESPAN_BUCKET_COUNT,
  lifespanBucket,
  SIZE_BUCKET_COUNT,
  sizeBucket,
} from '../trace/buckets.ts';
import { blockWeight } from '../trace/sampling.ts';
import { NO_SITE, type SiteId } from '../trace/trace.ts';
import { formatDuration, plural } from './format.ts';
import { Kept } from './freed-blocks.ts';
import type { RealmSelection, Selection } from './select.ts';

export const UNKNOWN_LIFESPAN = 'n/a';

/** Counts of blocks. */
export interface Bar {
  label: string;
  freed: number;
  live: number;
}

/**
 * Freed blocks by how long they lived, and live blocks by their age so far. It has the blocks of `sizeHistogram`, so a
 * last bar may be needed: for a size that is picked from a site's freed blocks, or blocks that went with their memory.
 */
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
    for (const { id, site } of part.sites) {
      if (part.keepsBlock && part.freed?.sites[id] !== Kept.all) continue;
      for (let bucket = 0; bucket < site.lifespans.length; bucket++) bars[bucket].freed += site.lifespans[bucket];
    }
  }
  const untimed = freedIn(sizeHistogram(selection)) - freedIn(bars);
  return untimed > 0 ? [...bars, { label: UNKNOWN_LIFESPAN, freed: untimed, live: 0 }] : bars;
}

/** From the first bucket that holds a block to the last. */
export function sizeHistogram(selection: Selection): Bar[] {
  const bars = emptyBars(SIZE_BUCKET_COUNT, (bucket) => {
    const unit = Math.floor(bucket / 10);
    return `≤ ${2 ** (bucket % 10)} ${['B', 'KiB', 'MiB', 'GiB'][unit]}`;
  });
  for (const part of selection.realms) {
    const { bySize, unfreedBySize } = countLive(part);
    // Sites count allocations by size. Those that are not live, whatever the query says of them, were freed.
    const allocated = new Float64Array(SIZE_BUCKET_COUNT);
    for (const { id, site } of part.sites) {
      for (let bucket = 0; bucket < site.sizes.length; bucket++) {
        if (keepsFreed(part, id, bucket)) allocated[bucket] += site.sizes[bucket];
      }
    }
    bars.forEach((bar, bucket) => {
      bar.live += bySize[bucket];
      bar.freed += Math.max(0, allocated[bucket] - unfreedBySize[bucket]);
    });
  }
  const isUsed = (bar: Bar): boolean => bar.freed + bar.live > 0;
  return bars.slice(bars.findIndex(isUsed), bars.findLastIndex(isUsed) + 1);
}

/** Why the histograms show other freed blocks than the selection's totals count, where they do. */
export function histogramCaveat({ realms }: Selection): string | undefined {
  const unsureCount = realms.reduce((sum, { freed }) => sum + (freed?.unsureCount ?? 0), 0);
  if (unsureCount > 0) {
    return `Left out: ${plural(unsureCount, 'freed block')} too near the filter's limit to tell. Sizes of freed blocks are kept in powers of two.`;
  }
  if (realms.some(({ freed }) => freed))
    return 'Only freed blocks of these sizes are shown. A lifespan is n/a if its site freed other sizes too.';
  if (realms.some(({ keepsBlock }) => keepsBlock))
    return 'An age or a time range selects only blocks that are still live.';
  const hasLostMemory = realms.some(({ realm }) =>
    realm.heaps.some((heap) => heap.allocCount > heap.freeCount + heap.liveCount),
  );
  return hasLostMemory ? 'Blocks that went with their memory count as freed here, with a lifespan of n/a.' : undefined;
}

function freedIn(bars: Bar[]): number {
  return bars.reduce((sum, { freed }) => sum + freed, 0);
}

function keepsFreed({ keepsBlock, freed }: RealmSelection, site: SiteId, bucket: number): boolean {
  return !keepsBlock || (freed?.keeps(site, bucket) ?? false);
}

interface LiveCounts {
  byAge: Float64Array;
  bySize: Float64Array;
  /** Where freed blocks are shown: the live ones beside them, kept or not. */
  unfreedBySize: Float64Array;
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
  const unfreedBySize = new Float64Array(SIZE_BUCKET_COUNT);
  let ageBucket = 0;
  for (let row = 0; row < site.length; row++) {
    if (site[row] === NO_SITE || hasSite[site[row]] !== 1) continue;
    const weight = isSampled ? blockWeight('sampled', realm.sites[site[row]].stack, size[row]) : 1;
    const bucket = sizeBucket(size[row]);
    if (keepsFreed(part, site[row], bucket)) unfreedBySize[bucket] += weight;
    if (keepsBlock && !keepsBlock(size[row], time[row])) continue;
    bySize[bucket] += weight;
    ageBucket = lifespanBucket(now - time[row], ageBucket);
    byAge[ageBucket] += weight;
  }
  const counts = { byAge, bySize, unfreedBySize };
  counted.set(part, counts);
  return counts;
}

function emptyBars(count: number, labelOf: (bucket: number) => string): Bar[] {
  return Array.from({ length: count }, (_, bucket) => ({ label: labelOf(bucket), freed: 0, live: 0 }));
}
