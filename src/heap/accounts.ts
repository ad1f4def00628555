import { lifespanBucket } from '../trace/buckets.ts';
import { blockWeight } from '../trace/sampling.ts';
import {
  type Address,
  type Bytes,
  type Milliseconds,
  NO_STACK,
  type RealmInfo,
  type StackId,
  type StackMode,
} from '../trace/trace.ts';
import { BlockTable, type Row } from './block-table.ts';
import { FreeLog } from './free-log.ts';
import type { Block } from './observer.ts';
import type { RecentBlocks } from './recent-blocks.ts';
import { SiteLedger } from './site-ledger.ts';
import { Table } from './table.ts';
import { Tally } from './tally.ts';
import { TimelineBuilder } from './timeline-builder.ts';

/** Books each block three times: for its site, for its heap and for the realm. */
export class Accounts {
  readonly totals = new Tally(0);
  readonly blocks = new BlockTable();
  readonly sites = new Table<SiteLedger>();
  readonly freeLog = new FreeLog();
  /** Set once the event log exists. */
  recent: RecentBlocks | undefined;
  timeline = new TimelineBuilder();
  /** The time of the event being booked. Logged events share the time of the last event that read the clock. */
  time: Milliseconds = 0;
  /** Blocks up to this time are known, so that freeing them is no violation, but not counted. */
  clearedAt: Milliseconds = -1;
  /** When the FinalizationRegistry callback that is running began. */
  finalizerStart: Milliseconds = -1;
  roundEnds: Milliseconds[] = [];
  peakBytes: Bytes = 0;
  /** How many times the realm has set a new peak. */
  peakNumber = 0;

  constructor(private readonly info: Pick<RealmInfo, 'stackMode'>) {}

  add(heap: Tally, site: SiteLedger, address: Address, size: Bytes, align: number, call: number): Row {
    const { timeline, totals } = this;
    const row = this.blocks.add(address, size, align, site.id, this.time);
    this.freeLog.reused(heap.id, address);
    timeline.eventCount++;
    timeline.countCall(heap, call);
    timeline.touchHeap(heap, this.time);
    site.allocated(size, this.touch(site, size), call);
    heap.allocated(size, 1);
    totals.allocated(size, 1);
    if (totals.liveBytes > this.peakBytes) {
      this.peakBytes = totals.liveBytes;
      this.peakNumber++;
    }
    return row;
  }

  free(heap: Tally, row: Row, stack: StackId, isTemporary: boolean): void {
    const { blocks, timeline } = this;
    const size = blocks.size[row];
    const site = this.siteOf(row);
    this.freeLog.add(blocks.address[row], size, blocks.alignOf(row), site.id, stack);
    blocks.remove(row);
    if (!this.isCounted(row)) return;
    timeline.eventCount++;
    timeline.touchHeap(heap, this.time);
    const weight = this.touch(site, size);
    site.freed(size, weight, lifespanBucket(this.time - blocks.time[row]));
    if (isTemporary) site.temporaryCount += weight;
    if (this.isFinalizing(row)) {
      site.finalizedCount += weight;
      site.finalizedBytes += size * weight;
      const round = this.roundEnds.findLastIndex((end) => end < blocks.time[row]) + 1;
      if (round > 0) {
        site.finalizedByRound ??= [];
        site.finalizedByRound[round] = (site.finalizedByRound[round] ?? 0) + weight;
      }
    } else if (site.freeStack === NO_STACK) site.freeStack = stack;
    heap.freed(size, 1);
    this.totals.freed(size, 1);
  }

  /** Removes a block whose memory was garbage-collected. That does not count as a free. */
  drop(heap: Tally, row: Row): void {
    const [size, site] = [this.blocks.size[row], this.siteOf(row)];
    this.blocks.remove(row);
    if (!this.isCounted(row)) return;
    const weight = this.touch(site, size);
    site.tally.vanished(size * weight, weight);
    heap.vanished(size, 1);
    this.totals.vanished(size, 1);
  }

  move(heap: Tally, row: Row, to: SiteLedger, call: number): void {
    const [size, from] = [this.blocks.size[row], this.siteOf(row)];
    this.blocks.setSite(row, to.id);
    if (!this.isCounted(row)) return;
    this.timeline.touchHeap(heap, this.time);
    from.disowned(size, this.touch(from, size));
    to.allocated(size, this.touch(to, size), call);
  }

  get stackMode(): StackMode {
    return this.info.stackMode;
  }

  isCounted(row: Row): boolean {
    return this.blocks.time[row] > this.clearedAt;
  }

  /** Whether a running finalizer is freeing a block older than itself. Its own scratch blocks do not count. */
  isFinalizing(row: Row): boolean {
    return this.blocks.time[row] <= this.finalizerStart;
  }

  blockOf(row: Row): Block {
    const { blocks } = this;
    const { id: site, heap, stack, label, estimated } = this.siteOf(row);
    const [address, size, time] = [blocks.address[row], blocks.size[row], blocks.time[row]];
    return { row, heap, address, size, align: blocks.alignOf(row), site, stack, label, estimated, time };
  }

  /** Brings every site's figures at the peak up to date. */
  settle(): void {
    const { sites } = this;
    for (const site of sites.rows) if (site.catchUpWithPeak(this.peakNumber)) sites.changed.add(site.id);
  }

  clear(time: Milliseconds, heaps: Tally[]): void {
    const { rows } = this.sites;
    this.recent?.adoptAll();
    this.clearedAt = time;
    this.timeline = new TimelineBuilder();
    this.roundEnds = [];
    this.peakBytes = 0;
    this.totals.clear();
    for (const { id, heap, stack, label, estimated } of rows)
      rows[id] = new SiteLedger(id, heap, stack, label, estimated);
    for (const heap of heaps) {
      heap.clear();
      this.timeline.touchHeap(heap, time);
    }
  }

  private siteOf(row: Row): SiteLedger {
    return this.sites.rows[this.blocks.site[row]];
  }

  /** Prepares a site for a change, and returns how many blocks a block of this size stands for there. */
  private touch(site: SiteLedger, size: Bytes): number {
    site.catchUpWithPeak(this.peakNumber);
    this.timeline.touchSite(site.tally);
    return blockWeight(this.info.stackMode, site.stack, size);
  }
}
