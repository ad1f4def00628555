import { type Bytes, NO_SITE } from '../trace/trace.ts';
import { formatBytes, plural } from './format.ts';
import type { Selection } from './select.ts';
import { placeOf } from './titles.ts';

const HUGE_BLOCK: Bytes = 1e6;
const MAX_HUGE_BLOCKS = 10;

/** A few forgotten buffers make no trend, and may be all that matters. */
export function describeHugeBlocks(selection: Selection): string | undefined {
  const huge: { size: Bytes; place?: string }[] = [];
  for (const { realm, hasSite, keepsBlock } of selection.totals.liveBytes < HUGE_BLOCK ? [] : selection.realms) {
    const { size, site, time } = realm.blocks;
    for (let row = 0; row < size.length; row++) {
      if (size[row] < HUGE_BLOCK || site[row] === NO_SITE || !hasSite[site[row]]) continue;
      if (keepsBlock?.(size[row], time[row]) !== false)
        huge.push({ size: size[row], place: placeOf(realm, realm.sites[site[row]].stack) });
    }
  }
  const few = huge.sort((a, b) => b.size - a.size).slice(0, MAX_HUGE_BLOCKS);
  const bytes = few.reduce((sum, { size }) => sum + size, 0);
  if (2 * bytes <= selection.totals.liveBytes) return undefined;
  const [{ place }] = few;
  const from = place && `, ${few.every((block) => block.place === place) ? '' : 'the largest '}from ${place}`;
  return `Most of it, ${formatBytes(bytes)}, is in ${plural(few.length, 'huge block')}${from ?? ''}.`;
}
