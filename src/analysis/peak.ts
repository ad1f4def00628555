import type { Bytes, Realm, StackId } from '../trace/trace.ts';
import { formatBlocks } from './format.ts';
import { type Group, groupSites } from './groups.ts';
import type { Selection } from './select.ts';
import { placeOf } from './titles.ts';

/** Linear memory never shrinks, so a peak this far above what is live goes on costing. */
const MIN_RATIO = 3;
const MIN_EXCESS: Bytes = 1e6;
/** Of the peak. */
const MIN_SHARE = 0.05;

/** The lines that held the peak, the largest first. There are none unless the peak is far above what is live. */
export function peakLines(selection: Selection): Group[] {
  const { liveBytes, peakBytes } = selection.totals;
  // Workers that ran one after the other never held the sum of their peaks, so the highest stands for them.
  const byPeak = selection.realms.toSorted((a, b) => b.totals.bytesAtPeak - a.totals.bytesAtPeak);
  const realms = selection.totals.bytesAtPeak > peakBytes ? byPeak.slice(0, 1) : selection.realms;
  const bytesAtPeak = realms.reduce((sum, { totals }) => sum + totals.bytesAtPeak, 0);
  if (bytesAtPeak < MIN_RATIO * liveBytes || bytesAtPeak - liveBytes < MIN_EXCESS) return [];
  return groupSites({ realms }, 'title')
    .filter((line) => line.location && line.bytesAtPeak > 0)
    .sort((a, b) => b.bytesAtPeak - a.bytesAtPeak)
    .filter((line, rank) => rank === 0 || line.bytesAtPeak >= MIN_SHARE * bytesAtPeak);
}

export function describePeak(selection: Selection): { message: string; realm: Realm; stack: StackId } | undefined {
  const [line] = peakLines(selection);
  if (!line) return undefined;
  const { realm, site } = line.sites.reduce((most, row) => (row.bytesAtPeak > most.bytesAtPeak ? row : most));
  const held = formatBlocks(line, 'bytesAtPeak', 'countAtPeak');
  return { message: `At the peak, ${placeOf(realm, site.stack)} held ${held}.`, realm, stack: site.stack };
}
