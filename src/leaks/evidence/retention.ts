import type { Realm, SiteId, TimelinePoint } from '../../trace/trace.ts';
import { Staircase } from './staircase.ts';

const histories = new WeakMap<Realm, { points: TimelinePoint[]; bySite: Staircase[] }>();

/** Returns a function that gives what some of the realm's sites have kept between them. */
export function siteRetention(realm: Realm): (sites: { id: SiteId }[]) => Staircase {
  const bySite = staircasesOf(realm);
  const sum = adder(realm.timeline.length);
  return (sites) => (sites.length === 1 ? bySite[sites[0].id] : sum(sites.map(({ id }) => bySite[id])));
}

/** The same for all the realm's blocks together. It is exact in every stack mode. */
export function realmRetention({ timeline }: Realm): Staircase {
  const steps = new Staircase();
  for (const [index, point] of timeline.entries()) steps.add(index, point.liveBytes, point.peakBytes);
  return steps;
}

/** Reads only the points that a live realm has gained, unless its timeline has been thinned. */
function staircasesOf(realm: Realm): Staircase[] {
  const { timeline } = realm;
  const known = histories.get(realm);
  const isExtended = known?.points.every((point, index) => point === timeline[index]);
  const { points, bySite } = known && isExtended ? known : { points: [], bySite: [] as Staircase[] };
  while (bySite.length < realm.sites.length) bySite.push(new Staircase());
  for (let point = points.length; point < timeline.length; point++) {
    const { id, liveBytes, peakBytes } = timeline[point].sites;
    for (let row = 0; row < id.length; row++) bySite[id[row]].add(point, liveBytes[row], peakBytes[row]);
  }
  histories.set(realm, { points: timeline.slice(), bySite });
  return bySite;
}

/** Adds staircases up by noting, for each point, how much they rise there. The notes are shared between sums. */
function adder(pointCount: number): (parts: Staircase[]) => Staircase {
  const hasStep = new Uint8Array(pointCount);
  const rise = new Float64Array(pointCount);
  const peakRise = new Float64Array(pointCount);
  return (parts) => {
    const points: number[] = [];
    for (const part of parts) {
      for (let step = 0; step < part.length; step++) {
        const point = part.point(step);
        if (hasStep[point] === 0) points.push(point);
        hasStep[point] = 1;
        rise[point] += part.bytes(step) - part.bytes(step - 1);
        peakRise[point] += part.peakBytes(step) - part.peakBytes(step - 1);
      }
    }
    const sum = new Staircase();
    let [bytes, peakBytes] = [0, 0];
    for (const point of Int32Array.from(points).sort()) {
      bytes += rise[point];
      peakBytes += peakRise[point];
      sum.add(point, bytes, peakBytes);
      hasStep[point] = rise[point] = peakRise[point] = 0;
    }
    sum.lastPoint = parts.reduce((last, part) => Math.max(last, part.lastPoint), 0);
    return sum;
  };
}
