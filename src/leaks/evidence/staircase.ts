import type { Bytes } from '../../trace/trace.ts';

/** A step is its point, its bytes and its peak, side by side: a million steps must not be a million objects. */
const STRIDE = 3;

/**
 * What some sites have kept for good, from the point of the timeline at which they first allocated.
 * It only rises: whatever was given back takes its steps with it, so work in progress never shows.
 */
export class Staircase {
  length = 0;
  /** The last point at which the sites allocated or freed. */
  lastPoint = 0;
  private readonly values: number[] = [];

  point(step: number): number {
    return this.values[STRIDE * step];
  }

  /** The least that was live from this step until now. 0 before the first. */
  bytes(step: number): Bytes {
    return step < 0 ? 0 : this.values[STRIDE * step + 1];
  }

  /** No less than was live at any instant before the next step. */
  peakBytes(step: number): Bytes {
    return step < 0 ? 0 : this.values[STRIDE * step + 2];
  }

  /** Takes the timeline's points in order. */
  add(point: number, bytes: Bytes, peakBytes: Bytes): void {
    const peak = Math.max(peakBytes, this.peakBytes(this.length - 1));
    // The steps that reached this high become one, which starts where the first of them did.
    let step = this.length;
    while (step > 0 && this.bytes(step - 1) >= bytes) step--;
    if (step === this.length) this.values[STRIDE * step] = point;
    this.values[STRIDE * step + 1] = bytes;
    this.values[STRIDE * step + 2] = peak;
    this.length = step + 1;
    this.lastPoint = point;
  }

  /** The last step whose point passes a test, which all earlier points pass too. -1 if there is none. */
  lastStep(passes: (point: number) => boolean): number {
    let low = -1;
    for (let high = this.length - 1; low < high; ) {
      const middle = (low + high + 1) >> 1;
      if (passes(this.point(middle))) low = middle;
      else high = middle - 1;
    }
    return low;
  }
}
