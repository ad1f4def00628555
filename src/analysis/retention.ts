import type { Bytes, Realm } from '../trace/trace.ts';
import type { SelectedSite } from './select.ts';

/** From this point of the timeline until now, some sites never held less than `bytes`. */
export interface Step {
  point: number;
  bytes: Bytes;
  /** No less than they held at any instant before the next step. */
  peakBytes: Bytes;
}

/**
 * What each set of sites has kept for good, as a rising staircase that starts when the set first allocated.
 * Work in progress never shows in it, because whatever was given back takes its steps with it.
 */
export function retention(realm: Realm, sets: SelectedSite[][]): Step[][] {
  const setOfSite = new Int32Array(realm.sites.length).fill(-1);
  sets.forEach((sites, set) => {
    for (const { id } of sites) setOfSite[id] = set;
  });
  const staircases = sets.map((): Step[] => []);
  const siteBytes = new Float64Array(realm.sites.length);
  const setBytes = new Float64Array(sets.length);
  const setPeak = new Float64Array(sets.length);
  const changedAt = new Int32Array(sets.length).fill(-1);

  realm.timeline.forEach(({ sites: { id, liveBytes, peakBytes } }, point) => {
    const changed: number[] = [];
    for (let row = 0; row < id.length; row++) {
      const site = id[row];
      const set = setOfSite[site];
      if (set < 0) continue;
      if (changedAt[set] !== point) {
        changedAt[set] = point;
        setPeak[set] = setBytes[set];
        changed.push(set);
      }
      setPeak[set] += peakBytes[row] - siteBytes[site];
      setBytes[set] += liveBytes[row] - siteBytes[site];
      siteBytes[site] = liveBytes[row];
    }
    for (const set of changed) addReading(staircases[set], point, setBytes[set], setPeak[set]);
  });
  return staircases;
}

function addReading(steps: Step[], point: number, bytes: Bytes, peakBytes: Bytes): void {
  if (steps.length === 0 || steps[steps.length - 1].bytes < bytes) {
    steps.push({ point, bytes, peakBytes });
    return;
  }
  // The steps that reached this high become one, which starts where the first of them did.
  let last = steps.length - 1;
  let peak = Math.max(peakBytes, steps[last].peakBytes);
  while (last > 0 && steps[last - 1].bytes >= bytes) peak = Math.max(peak, steps[--last].peakBytes);
  steps.length = last + 1;
  steps[last].bytes = bytes;
  steps[last].peakBytes = peak;
}
