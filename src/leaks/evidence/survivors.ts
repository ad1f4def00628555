import { blockWeight } from '../../trace/sampling.ts';
import { type Bytes, type Milliseconds, NO_SITE, type Realm, type SiteId } from '../../trace/trace.ts';
import { stepAt } from './steps.ts';

/** A site's blocks that were allocated during some steps and are still live. */
export interface Survivors {
  steps: Set<number>;
  count: number;
  bytes: Bytes;
}

export function survivorsBySite({ blocks, sites, stackMode }: Realm, bounds: Milliseconds[]): Map<SiteId, Survivors> {
  const bySite = new Map<SiteId, Survivors>();
  const { site, size, time } = blocks;
  // Neighbouring rows are mostly of one site and one step.
  let [id, step] = [NO_SITE, -1];
  let survivors: Survivors | undefined;
  for (let row = 0; row < site.length; row++) {
    if (site[row] === NO_SITE) continue;
    const isSameStep = step >= 0 && time[row] > bounds[step] && time[row] <= bounds[step + 1];
    if (!isSameStep) step = stepAt(bounds, time[row]);
    if (step < 0) continue;
    if (!survivors || !isSameStep || site[row] !== id) {
      id = site[row];
      survivors = bySite.get(id) ?? { steps: new Set(), count: 0, bytes: 0 };
      bySite.set(id, survivors);
      survivors.steps.add(step);
    }
    const weight = blockWeight(stackMode, sites[id].stack, size[row]);
    survivors.count += weight;
    survivors.bytes += weight * size[row];
  }
  return bySite;
}
