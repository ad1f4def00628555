// The loop that books nearly every event. It does for a run of log records what `Accounts.add` and `Accounts.free` do
// for one, and a test holds the two to the same result. It is faster because the run's events share their heap and time,
// and because a young block needs no row: see recent-blocks.ts.

import { lifespanBucket } from '../trace/buckets.ts';
import { blockWeight } from '../trace/sampling.ts';
import { type Address, type Bytes, NO_STACK } from '../trace/trace.ts';
import {
  EventKind,
  FREED,
  Header,
  KIND_BITS,
  Log,
  Recent,
  recentAt,
  recentKey,
  sizeOfLayout,
} from '../wasm/logger/layout.ts';
import type { Accounts } from './accounts.ts';
import type { AddressIndex } from './address-index.ts';
import { NO_ROW } from './block-table.ts';
import type { RecentBlocks } from './recent-blocks.ts';
import type { SiteLedger } from './site-ledger.ts';
import type { Tally } from './tally.ts';

export interface RunHeap {
  readonly tally: Tally;
  index: AddressIndex;
  newestAddress: Address;
  lowestAddress: Address;
}

/** Books the heap's ordinary events, and stops at the first record that is something else. */
// biome-ignore format: one line reads better
export function bookRun(accounts: Accounts, recent: RecentBlocks, heap: RunHeap, words: Int32Array, end: number): void {
  const { blocks, freeLog, timeline, totals, time, stackMode } = accounts;
  const sites = accounts.sites.rows;
  const { index, tally } = heap;
  const head = tally.id << KIND_BITS;
  /** The sampling weight of a young block. In `sampled` mode such a block was not sampled. */
  const youngWeight = blockWeight(stackMode, NO_STACK, 0);
  /** A block no newer than this predates `clear()` or is being freed by a finalizer, and takes the slow path. */
  const oldest = Math.max(accounts.clearedAt, accounts.finalizerStart);
  const realmPeak = accounts.peakBytes - totals.liveBytes;
  let { newestAddress, lowestAddress } = heap;
  // These totals count from the start of the run.
  let allocCount = 0;
  let freeCount = 0;
  let totalBytes = 0;
  let liveBytes = 0;
  let highest = 0;
  // Blocks that are freed together were mostly allocated together, so the last lifespan bucket is reused.
  let stamp = -1;
  let bucket = 0;
  let at = words[Header.booked];
  timeline.touchHeap(tally, time);
  try {
    for (; at < end; at += Log.words) {
      const kind = words[at + Log.head] - head;
      const address = words[at + Log.address] >>> 0;
      const entry = at + Log.entry;
      const next = at + Log.words;
      // The first half of a realloc has been booked as a free, here or by the caller.
      if (kind === EventKind.allocated || kind === EventKind.reallocated) {
        const value = words[at + Log.value];
        if (value < 0) break;
        const key = words[entry + Recent.key];
        if (key !== 0 && key !== (recentKey(tally.id, address) | FREED)) recent.save(entry, recentAt(tally.id, address));
        freeLog.reused(tally.id, address);
        const size = sizeOfLayout(words[at + Log.layout]);
        const site = sites[value];
        if (!site.tally.inSpan) timeline.touchSite(site.tally);
        site.catchUpWithPeak(accounts.peakNumber);
        site.allocated(size, youngWeight, words[at + Log.call]);
        timeline.countCall(tally, words[at + Log.call]);
        if (address < lowestAddress) lowestAddress = address;
        newestAddress = address;
        allocCount++;
        totalBytes += size;
        if (liveBytes + size > highest) {
          highest = liveBytes + size;
          if (highest > realmPeak) accounts.peakNumber++;
        }
        const isFreedNext = next < end && words[next + Log.head] === head + EventKind.freeing;
        if (isFreedNext && words[next + Log.address] >>> 0 === address) {
          site.catchUpWithPeak(accounts.peakNumber);
          site.freed(size, youngWeight, 0);
          site.temporaryCount += youngWeight;
          if (site.freeStack === NO_STACK) site.freeStack = words[next + Log.value];
          freeCount++;
          at = next;
        } else liveBytes += size;
        continue;
      }

      if (kind !== EventKind.freeing) {
        if (kind !== EventKind.reallocating || next >= end) break;
        if (words[next + Log.head] - head !== EventKind.reallocated) break;
        if (address === 0) continue;
      }
      let site: SiteLedger;
      let size: Bytes;
      let weight = youngWeight;
      if (words[entry + Recent.site] >= 0) {
        if (words[entry + Recent.stamp] !== stamp) {
          stamp = words[entry + Recent.stamp];
          if (recent.timeOf(stamp) <= oldest) break;
          bucket = lifespanBucket(time - recent.timeOf(stamp));
        }
        site = sites[words[entry + Recent.site]];
        size = sizeOfLayout(words[entry + Recent.layout]);
      } else {
        const row = index.find(address);
        if (row === NO_ROW || blocks.time[row] <= oldest) break;
        stamp = -1;
        bucket = lifespanBucket(time - blocks.time[row], bucket);
        site = sites[blocks.site[row]];
        size = blocks.size[row];
        weight = blockWeight(stackMode, site.stack, size);
        freeLog.add(address, size, blocks.alignOf(row), site.id, words[at + Log.value]);
        index.remove(row);
        blocks.remove(row);
      }
      if (!site.tally.inSpan) timeline.touchSite(site.tally);
      site.catchUpWithPeak(accounts.peakNumber);
      site.freed(size, weight, bucket);
      if (site.freeStack === NO_STACK) site.freeStack = words[at + Log.value];
      if (address === newestAddress) site.temporaryCount += weight;
      freeCount++;
      liveBytes -= size;
    }
  } finally {
    // This calls no function, since the error may be a stack overflow.
    words[Header.booked] = at;
    heap.newestAddress = newestAddress;
    heap.lowestAddress = lowestAddress;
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
}
