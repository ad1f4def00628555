import type { Changes, TimelinePoint } from './trace.ts';

/** One point for a run of neighbours: the last values, and the highest peaks. */
export function mergePoints(run: readonly TimelinePoint[]): TimelinePoint {
  if (run.length === 1) return run[0];
  const memoryOfHeap = new Map<number, number>();
  for (const { heaps } of run) {
    for (const [row, id] of heaps.id.entries()) memoryOfHeap.set(id, heaps.memoryBytes[row]);
  }
  return {
    ...run[run.length - 1],
    peakBytes: run.reduce((peak, point) => Math.max(peak, point.peakBytes), 0),
    sites: mergeChanges(run.map((point) => point.sites)),
    heaps: { ...mergeChanges(run.map((point) => point.heaps)), memoryBytes: [...memoryOfHeap.values()] },
  };
}

/** Rows come out in the order of their first appearance. */
function mergeChanges(run: Changes[]): Changes {
  const merged: Changes = { id: [], liveBytes: [], liveCount: [], peakBytes: [] };
  const rowOfId = new Map<number, number>();
  for (const { id, liveBytes, liveCount, peakBytes } of run) {
    for (let from = 0; from < id.length; from++) {
      let row = rowOfId.get(id[from]);
      if (row === undefined) {
        row = merged.id.push(id[from]) - 1;
        merged.peakBytes.push(0);
        rowOfId.set(id[from], row);
      }
      merged.liveBytes[row] = liveBytes[from];
      merged.liveCount[row] = liveCount[from];
      merged.peakBytes[row] = Math.max(merged.peakBytes[row], peakBytes[from]);
    }
  }
  return merged;
}
