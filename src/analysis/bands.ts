import { classifyGrowth, type Suspect } from '../leaks/suspects.ts';
import type { Bytes } from '../trace/trace.ts';
import type { Selection } from './select.ts';
import { historyOf } from './series.ts';

/** More colours than this are not told apart at a glance. */
const MAX_BANDS = 3;

/** The lines that the chart shows apart: the first suspects, or with none, the largest that grew and levelled off. */
export function bandedLines(selection: Selection): Suspect[] {
  const first = classifyGrowth(selection).slice(0, MAX_BANDS);
  return first.filter(
    ({ kind, trend, location, isForPins }) =>
      location && !isForPins && (first[0].kind ? kind : trend === 'levelled-off'),
  );
}

/** What one line's sites held at each time of the selection's series, with those that its objects retain. */
export function bandOf(selection: Selection, line: Suspect): Bytes[] {
  const { realms, series } = selection;
  const retained = new Set(bandedLines(selection).flatMap(({ retainedSites }) => retainedSites));
  const all = [...line.sites.filter((row) => !retained.has(row)), ...line.retainedSites];
  const band = series.time.map(() => 0);
  for (const part of realms) {
    const { realm, offset } = part;
    const rows = all.filter((row) => row.realm === realm);
    if (rows.length === 0) continue;
    const { liveBytes } = historyOf(
      part,
      rows.map(({ id }) => id),
    );
    const { timeline } = realm;
    const now = offset + Math.max(realm.time, timeline.at(-1)?.time ?? 0);
    const present = rows.reduce((sum, row) => sum + row.liveBytes, 0);
    let next = 0;
    series.time.forEach((time, index) => {
      while (next < timeline.length && offset + timeline[next].time <= time) next++;
      band[index] += time >= now ? present : (liveBytes[next - 1] ?? 0);
    });
  }
  return band.map((bytes, index) => Math.min(bytes, series.liveBytes[index]));
}
