import { blockWeight } from '../trace/sampling.ts';
import { type Bytes, type Changes, type Milliseconds, NO_SITE, type SiteId } from '../trace/trace.ts';
import { Kept } from './freed-blocks.ts';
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
  /** Whether earlier values may include freed blocks of sizes that the filter leaves out. The present never does. */
  pastIsBound: boolean;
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
  pastIsBound: boolean;
}

/** What some sites held of the blocks that a query keeps, at each point of their realm's timeline. */
interface History extends Omit<Track, 'points'> {
  liveBytes: Bytes[];
  peakBytes: Bytes[];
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
    pastIsBound: tracks.some((track) => track.pastIsBound),
  };
}

/** Follows the sum of some rows through the timeline's sparse columns. */
class RunningSum {
  liveBytes: Bytes = 0;
  /** Of the last span. Exact if at most one of the rows changed in it. */
  peakBytes: Bytes = 0;
  changedCount = 0;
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
    this.changedCount = changedCount;
  }
}

/**
 * The timeline follows whole sites. Where a query asks about single blocks, a site that freed none that it keeps is drawn
 * from its live blocks alone. Any other is drawn from the timeline, less the live blocks that the query leaves out.
 */
export function historyOf(part: RealmSelection, ids: SiteId[]): History {
  const { realm, keepsBlock, freed } = part;
  const [isAsked, isFollowed] = [new Uint8Array(realm.sites.length), new Uint8Array(realm.sites.length)];
  let pastIsBound = false;
  for (const id of ids) {
    const kept = keepsBlock ? (freed?.sites[id] ?? Kept.none) : Kept.all;
    isAsked[id] = 1;
    isFollowed[id] = Number(kept !== Kept.none);
    pastIsBound ||= kept === Kept.some;
  }
  const { added, removed } = correctionsOf(part, isAsked, isFollowed);
  const sum = new RunningSum(isFollowed);
  const history: History = { liveBytes: [], peakBytes: [], provenPeak: 0, pastIsBound };
  let correction = 0;
  realm.timeline.forEach((point, index) => {
    sum.advance(point.sites);
    const peak = Math.max(0, sum.peakBytes + correction + added[index]);
    correction += added[index] - removed[index];
    const live = Math.max(0, sum.liveBytes + correction);
    const isExact = sum.changedCount + Number(added[index] > 0) <= 1 && removed[index] === 0;
    history.liveBytes.push(live);
    history.peakBytes.push(peak);
    if (!pastIsBound) history.provenPeak = Math.max(history.provenPeak, isExact ? peak : live);
  });
  return history;
}

/** For each span, the bytes allocated in it that are still live and that `historyOf` must add or take away. */
function correctionsOf(
  { realm, keepsBlock }: RealmSelection,
  isAsked: Uint8Array,
  isFollowed: Uint8Array,
): { added: Float64Array; removed: Float64Array } {
  const { site, size, time } = realm.blocks;
  const ends = Float64Array.from([...realm.timeline.map((point) => point.time), Number.POSITIVE_INFINITY]);
  const [added, removed] = [new Float64Array(ends.length), new Float64Array(ends.length)];
  const isSampled = realm.stackMode === 'sampled';
  let span = 0;
  for (let row = 0; keepsBlock && row < site.length; row++) {
    const id = site[row];
    if (id === NO_SITE || isAsked[id] !== 1 || keepsBlock(size[row], time[row]) === (isFollowed[id] === 1)) continue;
    // Neighbouring rows are mostly of one span.
    if (time[row] > ends[span] || (span > 0 && time[row] <= ends[span - 1])) span = spanAt(ends, time[row]);
    const weight = isSampled ? blockWeight('sampled', realm.sites[id].stack, size[row]) : 1;
    (isFollowed[id] === 1 ? removed : added)[span] += weight * size[row];
  }
  return { added, removed };
}

function spanAt(ends: Float64Array, time: Milliseconds): number {
  let [low, high] = [0, ends.length - 1];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (ends[middle] < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

function trackOf(part: RealmSelection): Track {
  const { realm, offset, heap, hasEverySite, keepsBlock, sites, totals } = part;
  const heapSum = new RunningSum(Uint8Array.from(realm.heaps, (_, id) => Number(id === heap)));
  const ids = hasEverySite && !keepsBlock ? undefined : sites.map(({ id }) => id);
  const history = ids && historyOf(part, ids);
  // An estimate may exceed the exact figure of the whole.
  const cap = (bytes: Bytes, most: Bytes): Bytes => (realm.stackMode === 'sampled' ? bytes : Math.min(bytes, most));

  let heapMemory = 0;
  const points = realm.timeline.map((point, index): Point => {
    let { liveBytes, peakBytes, memoryBytes } = point;
    if (heap !== undefined) {
      heapSum.advance(point.heaps);
      heapMemory = point.heaps.memoryBytes[point.heaps.id.indexOf(heap)] ?? heapMemory;
      [liveBytes, peakBytes, memoryBytes] = [heapSum.liveBytes, heapSum.peakBytes, heapMemory];
    }
    if (history) [liveBytes, peakBytes] = [history.liveBytes[index], cap(history.peakBytes[index], peakBytes)];
    return { time: offset + point.time, liveBytes, peakBytes, memoryBytes };
  });

  // The span since the last point is still open. Only counters tell of it.
  const { liveBytes } = totals;
  const provenPeak = history
    ? Math.max(history.provenPeak, liveBytes, countedPeak(part))
    : (heap === undefined ? realm.totals : realm.heaps[heap]).peakBytes;
  const isCharted = points.some((point) => point.peakBytes >= provenPeak);
  const memoryBytes = realm.heaps
    .filter((row, id) => row.collectedAt === undefined && (heap === undefined || id === heap))
    .reduce((sum, row) => sum + row.memoryBytes, 0);
  const time = Math.max(offset + realm.time, points.at(-1)?.time ?? 0);
  points.push({ time, liveBytes, peakBytes: isCharted ? liveBytes : provenPeak, memoryBytes });
  const start: Point = {
    time: Math.min(offset + (realm.clearedAt ?? 0), points[0].time),
    liveBytes: 0,
    peakBytes: 0,
    // Clear forgets the blocks, but the memory stays.
    memoryBytes: realm.clearedAt === undefined ? 0 : points[0].memoryBytes,
  };
  return { points: [start, ...points], provenPeak, pastIsBound: history?.pastIsBound ?? false };
}

/** The most that the counters of wholly kept sites prove to have been live at once. */
function countedPeak({ sites, keepsBlock, freed }: RealmSelection): Bytes {
  let [highest, together] = [0, 0];
  for (const { id, site, liveCount } of sites) {
    if (keepsBlock && (freed?.sites[id] !== Kept.all || liveCount !== site.liveCount)) continue;
    highest = Math.max(highest, site.peakBytes);
    together += site.bytesAtPeak;
  }
  return Math.max(highest, together);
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
