import type { Site } from '../trace/trace.ts';

/** The figures of a site that can be added up over sites. A site's own peak cannot. */
export type Figure = keyof typeof BITS;

export interface Figures extends Pick<Site, Figure> {
  /** Which of them rest on a sampled or guessed stack, a bit each. Read it with `isEstimate`. */
  estimates?: number;
}

const BITS = {
  liveBytes: 1,
  liveCount: 2,
  bytesAtPeak: 4,
  countAtPeak: 8,
  totalBytes: 16,
  allocCount: 32,
  freeCount: 64,
  temporaryCount: 128,
  finalizedCount: 256,
  finalizedBytes: 512,
};

export const FIGURES = Object.keys(BITS) as Figure[];

export function isEstimate({ estimates = 0 }: Figures, figure: Figure | 'peakBytes'): boolean {
  // Any block may have been part of the peak.
  return (estimates & BITS[figure === 'peakBytes' ? 'totalBytes' : figure]) !== 0;
}

/** The value of `estimates` that marks these figures. */
export function estimatesOf(figures: Figure[]): number {
  return figures.reduce((bits, figure) => bits | BITS[figure], 0);
}

/** The same for all the figures that are not 0. It is spelled out, because a filter may ask about 20,000 sites. */
export function nonZeroFigures(site: Site): number {
  return (
    (site.liveBytes && BITS.liveBytes) |
    (site.liveCount && BITS.liveCount) |
    (site.bytesAtPeak && BITS.bytesAtPeak) |
    (site.countAtPeak && BITS.countAtPeak) |
    (site.totalBytes && BITS.totalBytes) |
    (site.allocCount && BITS.allocCount) |
    (site.freeCount && BITS.freeCount) |
    (site.temporaryCount && BITS.temporaryCount) |
    (site.finalizedCount && BITS.finalizedCount) |
    (site.finalizedBytes && BITS.finalizedBytes)
  );
}

export type Measure = 'liveBytes' | 'bytesAtPeak' | 'totalBytes' | 'allocCount' | 'temporaryCount';

export const MEASURES: Record<Measure, { title: string; unit: 'bytes' | 'blocks' }> = {
  liveBytes: { title: 'Live now', unit: 'bytes' },
  bytesAtPeak: { title: 'Live at the peak', unit: 'bytes' },
  totalBytes: { title: 'Total allocated', unit: 'bytes' },
  allocCount: { title: 'Count', unit: 'blocks' },
  temporaryCount: { title: 'Temporary', unit: 'blocks' },
};

/** The base of rows that there are tens of thousands of: loops over keys, or spreading, would be ten times slower. */
export class FigureSum implements Figures {
  liveBytes = 0;
  liveCount = 0;
  bytesAtPeak = 0;
  countAtPeak = 0;
  totalBytes = 0;
  allocCount = 0;
  freeCount = 0;
  temporaryCount = 0;
  finalizedCount = 0;
  finalizedBytes = 0;
  estimates = 0;
}

export function addFigures(sum: FigureSum, more: Figures): void {
  sum.liveBytes += more.liveBytes;
  sum.liveCount += more.liveCount;
  sum.bytesAtPeak += more.bytesAtPeak;
  sum.countAtPeak += more.countAtPeak;
  sum.totalBytes += more.totalBytes;
  sum.allocCount += more.allocCount;
  sum.freeCount += more.freeCount;
  sum.temporaryCount += more.temporaryCount;
  sum.finalizedCount += more.finalizedCount;
  sum.finalizedBytes += more.finalizedBytes;
  sum.estimates |= more.estimates ?? 0;
}
