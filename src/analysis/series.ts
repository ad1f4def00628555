import type { Bytes, Changes, Milliseconds } from '../trace/trace.ts';
import type { RealmSelection } from './select-realm.ts';

/** The chart's data. Each value belongs to the span that ends at its `time`, and the last is the present. */
export interface MemorySeries {
  time: Milliseconds[];
  liveBytes: Bytes[];
  /** No less than was live at any instant of the span. */
  peakBytes: Bytes[];
  memoryBytes: Bytes[];
  /** Sites and realms peak at different instants, so a sum of their peaks may never have been live at once. */
  peakIsBound: boolean;
}

interface Point {
  time: Milliseconds;
  liveBytes: Bytes;
  peakBytes: Bytes;
  memoryBytes: Bytes;
}

interface Track {
  points: Point[];
  /** The most that is known to have been live at once. */
  provenPeak: Bytes;
}

export function buildSeries(realms: RealmSelection[]): MemorySeries {
  const tracks = realms.map(trackOf);
  const points = tracks.length === 1 ? tracks[0].points : addTracks(tracks);
  // What all realms hold now is the one sum that is sure to have been live at once.
  const provenPeak = tracks.reduce((most, track) => Math.max(most, track.provenPeak), points.at(-1)?.liveBytes ?? 0);
  return {
    time: points.map((point) => point.time),
    liveBytes: points.map((point) => point.liveBytes),
    peakBytes: points.map((point) => point.peakBytes),
    memoryBytes: points.map((point) => point.memoryBytes),
    peakIsBound: points.some((point) => point.peakBytes > provenPeak),
  };
}

/** Follows the sum of some rows through the timeline's sparse columns. */
class RunningSum {
  liveBytes: Bytes = 0;
  /** Of the last span. Exact if at most one of the rows changed in it. */
  peakBytes: Bytes = 0;
  provenPeak: Bytes = 0;
  private readonly levels: Float64Array;

  constructor(private readonly hasRow: Uint8Array) {
    this.levels = new Float64Array(hasRow.length);
  }

  advance({ id, liveBytes, peakBytes }: Omit<Changes, 'liveCount'>): void {
    const { hasRow, levels } = this;
    let live = this.liveBytes;
    let peak = live;
    let changedCount = 0;
    for (let index = 0; index < id.length; index++) {
      const row = id[index];
      if (hasRow[row] !== 1) continue;
      peak += Math.max(peakBytes[index], levels[row]) - levels[row];
      live += liveBytes[index] - levels[row];
      levels[row] = liveBytes[index];
      changedCount++;
    }
    this.liveBytes = live;
    this.peakBytes = peak;
    this.provenPeak = Math.max(this.provenPeak, changedCount <= 1 ? peak : live);
  }
}

function trackOf({ realm, offset, heap, hasEverySite, hasSite, sites, totals }: RealmSelection): Track {
  const whole = heap === undefined ? realm.totals : realm.heaps[heap];
  const heapSum = new RunningSum(Uint8Array.from(realm.heaps, (_, id) => Number(id === heap)));
  const siteSum = new RunningSum(hasSite);
  // An estimate may exceed the exact figure of the whole.
  const cap = (bytes: Bytes, most: Bytes): Bytes => (realm.stackMode === 'sampled' ? bytes : Math.min(bytes, most));

  let heapMemory = 0;
  const points = realm.timeline.map((point): Point => {
    let { liveBytes, peakBytes, memoryBytes } = point;
    if (heap !== undefined) {
      heapSum.advance(point.heaps);
      heapMemory = point.heaps.memoryBytes[point.heaps.id.indexOf(heap)] ?? heapMemory;
      [liveBytes, peakBytes, memoryBytes] = [heapSum.liveBytes, heapSum.peakBytes, heapMemory];
    }
    if (!hasEverySite) {
      siteSum.advance(point.sites);
      [liveBytes, peakBytes] = [siteSum.liveBytes, cap(siteSum.peakBytes, peakBytes)];
    }
    return { time: offset + point.time, liveBytes, peakBytes, memoryBytes };
  });

  // The span since the last point is still open. Only counters tell of it.
  const liveBytes = hasEverySite ? whole.liveBytes : sites.reduce((sum, { site }) => sum + site.liveBytes, 0);
  const provenPeak = hasEverySite
    ? whole.peakBytes
    : sites.reduce(
        (most, { site }) => Math.max(most, site.peakBytes),
        Math.max(siteSum.provenPeak, totals.bytesAtPeak, liveBytes),
      );
  const isCharted = points.some((point) => point.peakBytes >= provenPeak);
  const memoryBytes = realm.heaps
    .filter((row, id) => row.collectedAt === undefined && (heap === undefined || id === heap))
    .reduce((sum, row) => sum + row.memoryBytes, 0);
  const time = Math.max(offset + realm.time, points.at(-1)?.time ?? 0);
  points.push({ time, liveBytes, peakBytes: isCharted ? liveBytes : provenPeak, memoryBytes });
  const start = { time: Math.min(offset, points[0].time), liveBytes: 0, peakBytes: 0, memoryBytes: 0 };
  return { points: [start, ...points], provenPeak };
}

/** Sweeps over the points of all tracks in time order. A track that has ended keeps its last values. */
function addTracks(tracks: Track[]): Point[] {
  const steps = tracks.flatMap(({ points }) =>
    points.map((point, index) => {
      const before = points[index - 1];
      const nextPeak = points[index + 1]?.peakBytes ?? point.liveBytes;
      return {
        time: point.time,
        liveBytes: point.liveBytes - (before?.liveBytes ?? 0),
        memoryBytes: point.memoryBytes - (before?.memoryBytes ?? 0),
        peakBytes: nextPeak - point.peakBytes,
      };
    }),
  );
  steps.sort((a, b) => a.time - b.time);

  let [liveBytes, peakBytes, memoryBytes] = [0, 0, 0];
  return steps.map((step) => {
    liveBytes += step.liveBytes;
    memoryBytes += step.memoryBytes;
    const point = { time: step.time, liveBytes, peakBytes, memoryBytes };
    peakBytes += step.peakBytes;
    return point;
  });
}
