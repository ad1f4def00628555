import type { Site } from '../trace/trace.ts';

/** The figures of a site that can be added up over sites. A site's own peak cannot. */
export type Figures = Omit<
  Site,
  'heap' | 'stack' | 'label' | 'estimated' | 'peakBytes' | 'callCount' | 'lifespans' | 'sizes'
>;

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
}

export function addFigures(sum: Figures, more: Figures): void {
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
}
