// The loop that books nearly every event. It does for a run of log records what `Accounts.add` and `Accounts.free` do
// for one, and a test holds the two to the same result. It is faster because the run's events share their heap and time.

import { lifespanBucket } from '../trace/buckets.ts';
import type { Address } from '../trace/trace.ts';
import { EventKind, KIND_BITS, Log } from '../wasm/recorder/layout.ts';
import type { Accounts } from './accounts.ts';
import { NO_ROW, type Row } from './block-table.ts';
import type { LiveBlocks } from './live-blocks.ts';
import type { Tally } from './tally.ts';

export interface RunHeap {
  readonly tally: Tally;
  index: LiveBlocks;
  newestRow: Row;
  lowestAddress: Address;
}

/** Books the heap's ordinary events, and returns the position of the first record that is something else. */
export function bookRun(accounts: Accounts, heap: RunHeap, words: Int32Array, start: number, end: number): number {
  const { blocks, freeLog, timeline, totals, time, clearedAt } = accounts;
  const sites = accounts.sites.rows;
  const { index, tally } = heap;
  const head = tally.id << KIND_BITS;
  // All since the run began.
  let allocCount = 0;
  let freeCount = 0;
  let totalBytes = 0;
  let liveBytes = 0;
  let highest = 0;
  const realmPeak = accounts.peakBytes - totals.liveBytes;
  // Blocks that die together were mostly born together.
  let born = time;
  let bucket = 0;
  let at = start;
  timeline.touchHeap(tally, time);
  try {
    for (; at < end; at += Log.words) {
      const kind = words[at + Log.head] - head;
      const next = at + Log.words;
      const nextKind = next < end ? words[next + Log.head] - head : -1;
      const address = words[at + Log.address] >>> 0;
      // A run never starts or goes on in the middle of a realloc, so that is a free and an allocation.
      if (kind === EventKind.allocated || (kind === EventKind.reallocated && at > start)) {
        const size = words[at + Log.size];
        const align = words[at + Log.align];
        if (size < 0 || (align & (align - 1)) !== 0) break;
        const site = sites[words[at + Log.answer]];
        if (!site.tally.inSpan) timeline.touchSite(site.tally);
        site.catchUpWithPeak(accounts.peakNumber);
        site.allocated(size, 1, words[at + Log.call]);
        freeLog.reused(tally.id, address);
        if (address < heap.lowestAddress) heap.lowestAddress = address;
        allocCount++;
        totalBytes += size;
        if (liveBytes + size > highest) {
          highest = liveBytes + size;
          if (highest > realmPeak) accounts.peakNumber++;
        }
        if (nextKind === EventKind.freeing && words[next + Log.address] >>> 0 === address) {
          // A temporary needs no row.
          site.catchUpWithPeak(accounts.peakNumber);
          site.freed(size, 1, 0);
          site.temporaryCount++;
          freeLog.add(address, size, align, site.id, words[next + Log.answer]);
          heap.newestRow = NO_ROW;
          freeCount++;
          at = next;
        } else {
          heap.newestRow = blocks.add(address, size, align, site.id, time);
          liveBytes += size;
          index.addUnchecked(heap.newestRow, address);
        }
      } else {
        const isMoving = kind === EventKind.reallocating && nextKind === EventKind.reallocated;
        if (isMoving && address === 0) continue;
        const row = isMoving || kind === EventKind.freeing ? index.find(address) : NO_ROW;
        if (row === NO_ROW || blocks.time[row] <= clearedAt) break;
        const size = blocks.size[row];
        const site = sites[blocks.site[row]];
        if (!site.tally.inSpan) timeline.touchSite(site.tally);
        site.catchUpWithPeak(accounts.peakNumber);
        if (blocks.time[row] !== born) {
          born = blocks.time[row];
          bucket = lifespanBucket(time - born);
        }
        site.freed(size, 1, bucket);
        if (row === heap.newestRow) site.temporaryCount++;
        freeLog.add(address, size, blocks.alignOf(row), site.id, words[at + Log.answer]);
        index.remove(row);
        blocks.remove(row);
        freeCount++;
        liveBytes -= size;
      }
    }
  } finally {
    // Calls nothing, since the error may be that the app has used up the stack.
    accounts.peakBytes = Math.max(accounts.peakBytes, totals.liveBytes + highest);
    timeline.eventCount += allocCount + freeCount;
    for (let sum: Tally | undefined = tally; sum; sum = sum === totals ? undefined : totals) {
      sum.spanPeak = Math.max(sum.spanPeak, sum.liveBytes + highest);
      sum.allocCount += allocCount;
      sum.freeCount += freeCount;
      sum.totalBytes += totalBytes;
      sum.liveCount += allocCount - freeCount;
      sum.liveBytes += liveBytes;
    }
  }
  return at;
}
