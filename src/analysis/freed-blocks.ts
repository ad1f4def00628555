// A trace lists the live blocks, but only counts the freed ones, in buckets of size. This is what a query can tell of those.

import { SIZE_BUCKET_COUNT, sizeBucket } from '../trace/buckets.ts';
import type { Bytes, Site } from '../trace/trace.ts';

/** How many of a site's freed blocks, or of a bucket's sizes, a query keeps. */
export const Kept = { none: 0, all: 1, some: 2 } as const;
export type Kept = (typeof Kept)[keyof typeof Kept];

/** Judges the freed blocks of one realm's sites by their sizes. Tell it of every live block first. */
export class FreedBlocks {
  /** By size bucket. */
  readonly buckets: Kept[];
  /** By site id, once judged. */
  readonly sites: Uint8Array;
  /** Of the judged sites' freed blocks, those in a bucket that a limit cuts through. */
  unsureCount = 0;
  /** For each site, its live blocks in the three kinds of bucket. */
  private readonly live: Float64Array;

  constructor(
    siteCount: number,
    private readonly keepsSize: (size: Bytes) => boolean,
    limits: Bytes[],
  ) {
    this.sites = new Uint8Array(siteCount);
    this.live = new Float64Array(3 * siteCount);
    const nearLimits = limits.map(Math.floor).flatMap((limit) => [limit - 1, limit, limit + 1]);
    this.buckets = Array.from({ length: SIZE_BUCKET_COUNT }, (_, bucket) => {
      const ends = [bucket === 0 ? 0 : 2 ** (bucket - 1) + 1, 2 ** bucket];
      const sizes = [...ends, ...nearLimits.filter((size) => size >= 0 && sizeBucket(size) === bucket)];
      return sizes.every(keepsSize) ? Kept.all : sizes.some(keepsSize) ? Kept.some : Kept.none;
    });
  }

  addLive(site: number, size: Bytes, weight: number): void {
    this.live[3 * site + this.buckets[sizeBucket(size)]] += weight;
  }

  judge(id: number, site: Site): void {
    const counts = [-this.live[3 * id], -this.live[3 * id + 1], -this.live[3 * id + 2]];
    for (let bucket = 0; bucket < site.sizes.length; bucket++) counts[this.buckets[bucket]] += site.sizes[bucket];
    const count = counts[Kept.none] + counts[Kept.all] + counts[Kept.some];
    const mean = (site.totalBytes - site.liveBytes) / count;
    if (counts[Kept.all] + counts[Kept.some] <= 0) this.sites[id] = Kept.none;
    else if (counts[Kept.all] === count) this.sites[id] = Kept.all;
    // No block is larger than its site's peak, so in both cases every freed block had the mean size.
    else if (count === 1 || mean >= site.peakBytes) this.sites[id] = this.keepsSize(mean) ? Kept.all : Kept.none;
    else {
      this.sites[id] = Kept.some;
      this.unsureCount += counts[Kept.some];
    }
  }

  /** Whether the query is known to keep the blocks of this bucket that the site has freed. */
  keeps(site: number, bucket: number): boolean {
    return this.sites[site] === Kept.all || (this.sites[site] === Kept.some && this.buckets[bucket] === Kept.all);
  }
}
