import type { Bytes } from '../trace/trace.ts';
import type { Selection } from './select.ts';
import { historyOf } from './series.ts';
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
  const part = realms.find((each) => each.realm === realm);
  if (!part) return series.time.map(() => 0);
  const retained = new Set(
    bandedLines(selection).flatMap((each) => (each.sites[0].realm === realm && each.retainedSites) || []),
  );
  const own = line.sites.map(({ id }) => id).filter((id) => !retained.has(id));
  const ids = new Set([...own, ...(line.retainedSites ?? [])]);
  const rows = part.sites.filter(({ id }) => ids.has(id));
  const { liveBytes } = historyOf(
    part,
    rows.map(({ id }) => id),
  );
  const { timeline } = realm;
  const now = part.offset + Math.max(realm.time, timeline.at(-1)?.time ?? 0);
  const present = rows.reduce((sum, row) => sum + row.liveBytes, 0);
  let next = 0;
  return series.time.map((time, index) => {
    while (next < timeline.length && part.offset + timeline[next].time <= time) next++;
    return Math.min(time >= now ? present : (liveBytes[next - 1] ?? 0), series.liveBytes[index]);
  });
}
