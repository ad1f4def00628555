import type { Bytes } from '../trace/trace.ts';
import type { Selection } from './select.ts';
import { classifyGrowth, type Suspect } from './suspects.ts';

/** More colours than this are not told apart at a glance. */
const MAX_BANDS = 3;

/** The lines that the chart shows apart: the first suspects, or with none, the largest that grew and levelled off. */
export function bandedLines(selection: Selection): Suspect[] {
  const first = classifyGrowth(selection).slice(0, MAX_BANDS);
  return first.filter(({ kind, trend, location }) => location && (first[0].kind ? kind : trend === 'levelled-off'));
}

/** What one line's sites held at each time of the selection's series, with those that its objects retain. */
export function bandOf(selection: Selection, line: Suspect): Bytes[] {
  const { realms, series } = selection;
  const [{ realm }] = line.sites;
  const offset = realms.find((part) => part.realm === realm)?.offset ?? 0;
  const retained = new Set(
    bandedLines(selection).flatMap((each) => (each.sites[0].realm === realm && each.retainedSites) || []),
  );
  const ids = line.sites
    .map(({ id }) => id)
    .filter((id) => !retained.has(id))
    .concat(line.retainedSites ?? []);
  // A site that is not the line's has a level of -1.
  const levels = new Float64Array(realm.sites.length).fill(-1);
  for (const id of ids) levels[id] = 0;
  const { timeline } = realm;
  const now = Math.max(realm.time, timeline.at(-1)?.time ?? 0);
  const present = ids.reduce((sum, id) => sum + realm.sites[id].liveBytes, 0);
  let [next, held] = [0, 0];
  return series.time.map((time, index) => {
    for (; next < timeline.length && offset + timeline[next].time <= time; next++) {
      const { id, liveBytes } = timeline[next].sites;
      for (let row = 0; row < id.length; row++) {
        if (levels[id[row]] < 0) continue;
        held += liveBytes[row] - levels[id[row]];
        levels[id[row]] = liveBytes[row];
      }
    }
    return Math.min(time >= offset + now ? present : held, series.liveBytes[index]);
  });
}
