import type { Changes, Milliseconds, Realm, TimelinePoint } from './trace.ts';

/** The end needs an instant of its own, after the last point. */
const TICK: Milliseconds = 0.001;
const NOTHING_LIVE = { liveBytes: 0, liveCount: 0 };

/**
 * Marks a document or worker as ended, in place. Its blocks are then neither live nor freed, and all that it did stays.
 * Returns the way to undo that, since its last batches may still arrive and a cached page may come back.
 */
export function endRealm(realm: Realm, epochTime: number): () => void {
  const { time, totals, heaps, sites, blocks, timeline, wrappers, scan } = realm;
  const endedAt = Math.max(epochTime - realm.startedAt, time + TICK, (timeline.at(-1)?.time ?? 0) + TICK);
  Object.assign(realm, {
    time: endedAt,
    endedAt,
    totals: { ...totals, ...NOTHING_LIVE },
    heaps: heaps.map((heap) => ({
      ...heap,
      ...NOTHING_LIVE,
      memoryBytes: 0,
      collectedAt: heap.collectedAt ?? endedAt,
    })),
    sites: sites.map((site) => (site.liveCount > 0 ? { ...site, ...NOTHING_LIVE } : site)),
    blocks: { address: [], size: [], site: [], time: [] },
    timeline: heaps.length > 0 ? [...timeline, lastPoint(realm, endedAt)] : timeline,
    ...(wrappers && { wrappers: wrappers.map((row) => ({ ...row, liveCount: 0, deadCount: 0 })) }),
  });
  delete realm.scan;
  return () => {
    Object.assign(realm, { time, totals, heaps, sites, blocks, timeline }, wrappers && { wrappers }, scan && { scan });
    delete realm.endedAt;
  };
}

function lastPoint({ totals, heaps, sites, timeline }: Realm, time: Milliseconds): TimelinePoint {
  const emptied = (rows: { liveBytes: number }[], id: number[]): Changes => {
    const zeroes = id.map(() => 0);
    return { id, liveBytes: zeroes, liveCount: zeroes, peakBytes: id.map((row) => rows[row].liveBytes) };
  };
  const liveSites = [...sites.keys()].filter((id) => sites[id].liveCount > 0);
  return {
    time,
    eventCount: timeline.at(-1)?.eventCount ?? 0,
    callCount: timeline.at(-1)?.callCount,
    liveBytes: 0,
    peakBytes: totals.liveBytes,
    memoryBytes: 0,
    sites: emptied(sites, liveSites),
    heaps: { ...emptied(heaps, [...heaps.keys()]), memoryBytes: heaps.map(() => 0) },
  };
}
