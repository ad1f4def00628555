import type { Bytes, Counters } from '../trace/trace.ts';

/** Running counters of a site, a heap or a realm. */
export class Tally implements Counters {
  allocCount = 0;
  freeCount = 0;
  totalBytes = 0;
  liveCount = 0;
  liveBytes = 0;
  /** The most that was live since the timeline's last point. */
  spanPeak = 0;
  /** For a heap: the highest call number seen so far. */
  lastCall = 0;
  /** Whether the timeline has it on the list for its next point. */
  inSpan = false;
  readonly id: number;
  private earlierPeak = 0;

  constructor(id: number) {
    this.id = id;
  }

  get peakBytes(): Bytes {
    return Math.max(this.earlierPeak, this.spanPeak);
  }

  allocated(bytes: Bytes, count: number): void {
    this.allocCount += count;
    this.totalBytes += bytes;
    this.liveCount += count;
    this.liveBytes += bytes;
    if (this.liveBytes > this.spanPeak) this.spanPeak = this.liveBytes;
  }

  freed(bytes: Bytes, count: number): void {
    this.freeCount += count;
    this.vanished(bytes, count);
  }

  /** Blocks stopped being live without a free. */
  vanished(bytes: Bytes, count: number): void {
    this.liveCount -= count;
    this.liveBytes -= bytes;
  }

  endSpan(): void {
    this.earlierPeak = this.peakBytes;
    this.spanPeak = this.liveBytes;
    this.inSpan = false;
  }

  clear(): void {
    Object.assign(this, new Tally(this.id));
  }

  counters(): Counters {
    const { allocCount, freeCount, totalBytes, liveCount, liveBytes, peakBytes } = this;
    return { allocCount, freeCount, totalBytes, liveCount, liveBytes, peakBytes };
  }
}
