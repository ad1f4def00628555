import { blockWeight } from '../trace/sampling.ts';
import type { Address, Bytes, Milliseconds, StackId } from '../trace/trace.ts';
import type { Row } from './block-table.ts';
import type { Ledger } from './ledger.ts';
import { SiteLedger } from './site-ledger.ts';
import type { Tally } from './tally.ts';

/** Books each block three times: for its site, for its heap and for the realm. */
export class Accounts {
  private readonly ledger: Ledger;
  private peakBytes: Bytes = 0;
  /** How many times the realm has set a new peak. */
  private peakNumber = 0;

  constructor(ledger: Ledger) {
    this.ledger = ledger;
  }

  add(heap: Tally, site: SiteLedger, address: Address, size: Bytes, align: number, time: Milliseconds): Row {
    const { blocks, freeLog, timeline, totals, circumstances } = this.ledger;
    const row = blocks.add(address, size, align, site.id, time);
    freeLog.reused(heap.id, address);
    timeline.eventCount++;
    timeline.touchHeap(heap, time);
    site.allocated(size, this.touch(site, size), circumstances.call);
    heap.allocated(size, 1);
    totals.allocated(size, 1);
    if (totals.liveBytes > this.peakBytes) {
      this.peakBytes = totals.liveBytes;
      this.peakNumber++;
    }
    return row;
  }

  free(heap: Tally, row: Row, stack: StackId, time: Milliseconds, isTemporary: boolean): void {
    const { ledger } = this;
    const { blocks, timeline } = ledger;
    const size = blocks.size[row];
    const site = this.siteOf(row);
    ledger.freeLog.add(blocks.address[row], size, blocks.alignOf(row), site.id, stack);
    blocks.remove(row);
    if (!ledger.isCounted(row)) return;
    timeline.eventCount++;
    timeline.touchHeap(heap, time);
    const weight = this.touch(site, size);
    site.freed(size, weight, time - blocks.time[row]);
    if (isTemporary) site.temporaryCount += weight;
    if (ledger.isFinalizing(row)) {
      site.finalizedCount += weight;
      site.finalizedBytes += size * weight;
    }
    heap.freed(size, 1);
    ledger.totals.freed(size, 1);
  }

  /** For a block whose memory was garbage-collected. */
  drop(heap: Tally, row: Row): void {
    const { ledger } = this;
    const [size, site] = [ledger.blocks.size[row], this.siteOf(row)];
    for (const observer of ledger.observers) observer.vanished?.(ledger.blockOf(row));
    ledger.blocks.remove(row);
    if (!ledger.isCounted(row)) return;
    const weight = this.touch(site, size);
    site.tally.vanished(size * weight, weight);
    heap.vanished(size, 1);
    ledger.totals.vanished(size, 1);
  }

  move(heap: Tally, row: Row, to: SiteLedger): void {
    const { ledger } = this;
    const [size, from] = [ledger.blocks.size[row], this.siteOf(row)];
    ledger.blocks.setSite(row, to.id);
    if (!ledger.isCounted(row)) return;
    ledger.timeline.touchHeap(heap, ledger.now());
    from.disowned(size, this.touch(from, size));
    to.allocated(size, this.touch(to, size), ledger.circumstances.call);
  }

  /** Brings every site's figures at the peak up to date. */
  settle(): void {
    const { sites } = this.ledger;
    for (const site of sites.rows) if (site.catchUpWithPeak(this.peakNumber)) sites.changed.add(site.id);
  }

  clear(): void {
    const { totals, sites, heaps, timeline, clearedAt } = this.ledger;
    this.peakBytes = 0;
    totals.clear();
    for (const { id, heap, stack, label } of sites.rows) sites.rows[id] = new SiteLedger(id, heap, stack, label);
    for (const { tally } of heaps.rows) {
      tally.clear();
      timeline.touchHeap(tally, clearedAt);
    }
  }

  private siteOf(row: Row): SiteLedger {
    return this.ledger.sites.rows[this.ledger.blocks.site[row]];
  }

  /** Readies a site for a change, and returns the weight there of a block of this size. */
  private touch(site: SiteLedger, size: Bytes): number {
    site.catchUpWithPeak(this.peakNumber);
    this.ledger.timeline.touchSite(site.tally);
    return blockWeight(this.ledger.info.stackMode, site.stack, size);
  }
}
