import type { Bytes, Changes, HeapId, Milliseconds, TimelinePoint } from '../trace/trace.ts';
import type { Tally } from './tally.ts';
import { MAX_POINTS, MAX_ROWS, rowCount, thinTimeline } from './thin-timeline.ts';

const LONGEST_SPAN: Milliseconds = 100;
const MIN_EVENTS = 32;
const MAX_EVENTS = 32_768;

/**
 * Cuts the stream of events into points. A span ends after some time or after some events, whichever is first,
 * so that a slow drip and a burst in one synchronous loop both get a shape.
 */
export class TimelineBuilder {
  points: TimelinePoint[] = [];
  eventCount = 0;
  callCount = 0;
  private lastCall = 0;
  private sites: Tally[] = [];
  private heaps: Tally[] = [];
  private rows = 0;
  private dueAtEvent = MIN_EVENTS;
  private dueAtTime = Number.POSITIVE_INFINITY;

  get hasOpenSpan(): boolean {
    return this.heaps.length > 0;
  }

  isDue(time: Milliseconds): boolean {
    return this.eventCount >= this.dueAtEvent || time >= this.dueAtTime;
  }

  /** Call it for each allocation. Calls are numbered, so those that allocated nothing count too. Call 0 is unknown. */
  countCall(heap: Tally, call: number): void {
    if (call > heap.lastCall) {
      this.callCount += call - heap.lastCall;
      heap.lastCall = call;
    } else if (call !== this.lastCall || call === 0) this.callCount++;
    this.lastCall = call;
  }

  touchSite(site: Tally): void {
    if (site.inSpan) return;
    site.inSpan = true;
    this.sites.push(site);
  }

  touchHeap(heap: Tally, time: Milliseconds): void {
    if (heap.inSpan) return;
    if (!this.hasOpenSpan) this.dueAtTime = time + LONGEST_SPAN;
    heap.inSpan = true;
    this.heaps.push(heap);
  }

  endSpan(time: Milliseconds, totals: Tally, memoryBytes: Bytes, memoryOf: (heap: HeapId) => Bytes): TimelinePoint {
    const point: TimelinePoint = {
      time,
      eventCount: this.eventCount,
      callCount: this.callCount,
      liveBytes: totals.liveBytes,
      peakBytes: totals.spanPeak,
      memoryBytes,
      sites: endSpans(this.sites),
      heaps: { ...endSpans(this.heaps), memoryBytes: this.heaps.map(({ id }) => memoryOf(id)) },
    };
    totals.endSpan();
    this.sites = [];
    this.heaps = [];
    this.dueAtTime = Number.POSITIVE_INFINITY;
    this.dueAtEvent = this.eventCount + Math.min(Math.max(Math.floor(this.eventCount / 256), MIN_EVENTS), MAX_EVENTS);
    this.points.push(point);
    this.rows += rowCount([point]);
    if (this.points.length > MAX_POINTS || this.rows > MAX_ROWS) {
      this.points = thinTimeline(this.points);
      this.rows = rowCount(this.points);
    }
    return point;
  }
}

function endSpans(tallies: Tally[]): Changes {
  // Not `push`, which leaves room for 16 more rows in each list.
  const changes = {
    id: tallies.map(({ id }) => id),
    liveBytes: tallies.map(({ liveBytes }) => liveBytes),
    liveCount: tallies.map(({ liveCount }) => liveCount),
    peakBytes: tallies.map(({ spanPeak }) => spanPeak),
  };
  for (const tally of tallies) tally.endSpan();
  return changes;
}
