import { LIFESPAN_BUCKET_COUNT, sizeBucket } from '../trace/buckets.ts';
import { type Bytes, type HeapId, NO_STACK, type Site, type SiteId, type StackId } from '../trace/trace.ts';
import { Tally } from './tally.ts';

/** What is known about one site. `weight` is how many blocks a block stands for: 1 unless stacks are sampled. */
export class SiteLedger {
  readonly id: SiteId;
  readonly heap: HeapId;
  readonly stack: StackId;
  readonly label: string | undefined;
  readonly estimated: boolean;
  readonly tally: Tally;
  temporaryCount = 0;
  finalizedCount = 0;
  finalizedBytes = 0;
  finalizedByRound: number[] | undefined;
  freeStack = NO_STACK;
  callCount = 0;
  private lastCall = 0;
  private bytesAtPeak = 0;
  private countAtPeak = 0;
  /** Which of the realm's successive peaks the two figures above belong to. */
  private peakNumber = 0;
  /** The histograms' busiest buckets are plain fields, so that most events touch neither array. */
  private shortLived = 0;
  private sizeBucket = 0;
  private sizeCount = 0;
  private readonly lifespans: number[] = new Array(LIFESPAN_BUCKET_COUNT).fill(0);
  private readonly sizes: number[] = [];

  constructor(id: SiteId, heap: HeapId, stack: StackId, label: string | undefined, estimated: boolean) {
    this.id = id;
    this.heap = heap;
    this.stack = stack;
    this.label = label;
    this.estimated = estimated;
    this.tally = new Tally(id);
  }

  /**
   * A site that has not changed since the realm's latest peak still holds what it held then.
   * So a new peak costs nothing: each site catches up just before it next changes. Returns whether that changed it.
   */
  catchUpWithPeak(peakNumber: number): boolean {
    if (this.peakNumber === peakNumber) return false;
    const { liveBytes, liveCount } = this.tally;
    const changed = this.bytesAtPeak !== liveBytes || this.countAtPeak !== liveCount;
    this.peakNumber = peakNumber;
    this.bytesAtPeak = liveBytes;
    this.countAtPeak = liveCount;
    return changed;
  }

  allocated(size: Bytes, weight: number, call: number): void {
    this.tally.allocated(size * weight, weight);
    const bucket = sizeBucket(size);
    if (bucket !== this.sizeBucket) this.changeSizeBucket(bucket);
    this.sizeCount += weight;
    if (call !== this.lastCall && call !== 0) {
      this.lastCall = call;
      this.callCount++;
    }
  }

  /** Takes back `allocated`, for a block that moves to another site. */
  disowned(size: Bytes, weight: number): void {
    this.tally.allocated(-size * weight, -weight);
    this.changeSizeBucket(sizeBucket(size));
    this.sizeCount -= weight;
  }

  freed(size: Bytes, weight: number, lifespanBucket: number): void {
    this.tally.freed(size * weight, weight);
    if (lifespanBucket === 0) this.shortLived += weight;
    else this.lifespans[lifespanBucket] += weight;
  }

  toSite(): Site {
    const { heap, stack, label, bytesAtPeak, countAtPeak, callCount, temporaryCount, finalizedCount, finalizedBytes } =
      this;
    this.changeSizeBucket(this.sizeBucket);
    this.lifespans[0] = this.shortLived;
    return {
      heap,
      stack,
      ...(label === undefined ? {} : { label }),
      ...(this.estimated && { estimated: true }),
      ...this.tally.counters(),
      bytesAtPeak,
      countAtPeak,
      callCount,
      ...(this.freeStack !== NO_STACK && { freeStack: this.freeStack }),
      temporaryCount,
      finalizedCount,
      finalizedBytes,
      ...(this.finalizedByRound && { finalizedByRound: Array.from(this.finalizedByRound, (count) => count ?? 0) }),
      lifespans: withoutTrailingZeros(this.lifespans),
      sizes: withoutTrailingZeros(this.sizes),
    };
  }

  private changeSizeBucket(bucket: number): void {
    while (this.sizes.length <= this.sizeBucket) this.sizes.push(0);
    this.sizes[this.sizeBucket] += this.sizeCount;
    this.sizeBucket = bucket;
    this.sizeCount = 0;
  }
}

function withoutTrailingZeros(counts: number[]): number[] {
  return counts.slice(0, counts.findLastIndex((count) => count !== 0) + 1);
}
