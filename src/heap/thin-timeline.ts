import { mergePoints } from '../trace/timeline.ts';
import type { TimelinePoint } from '../trace/trace.ts';

export const MAX_POINTS = 400;
/** Rows of `Changes` in all points together. With very many busy sites, this is what limits the points. */
export const MAX_ROWS = 1_000_000;

/** Thinning leaves at most five times this many points. */
const FINEST = 56;

export function rowCount(points: readonly TimelinePoint[]): number {
  return points.reduce((rows, { sites, heaps }) => rows + sites.id.length + heaps.id.length, 0);
}

/** Merges neighbours until there is room to spare. Merging keeps the highest peak, so none is ever lost. */
export function thinTimeline(points: TimelinePoint[]): TimelinePoint[] {
  let thinned = thinTo(points, FINEST);
  for (let parts = FINEST >> 1; parts > 0 && rowCount(thinned) > MAX_ROWS / 2; parts >>= 1) {
    thinned = thinTo(thinned, parts);
  }
  return thinned;
}

/** No merged point spans more than one of `parts` parts of the time or of the events. The newest stay as they are. */
function thinTo(points: TimelinePoint[], parts: number): TimelinePoint[] {
  const [first, last] = [points[0], points[points.length - 1]];
  const longest = (last.time - first.time) / parts;
  const busiest = (last.eventCount - first.eventCount) / parts;
  const thinned = [first];
  let start = 1;
  for (let end = 1; end < points.length; end++) {
    const [before, next] = [points[start - 1], points[end + 1]];
    const absorbsNext =
      end + 1 < points.length - parts &&
      next.time - before.time <= longest &&
      next.eventCount - before.eventCount <= busiest;
    if (absorbsNext) continue;
    thinned.push(mergePoints(points.slice(start, end + 1)));
    start = end + 1;
  }
  return thinned;
}
