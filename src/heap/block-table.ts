import { type Amounts, grown, widened } from '../trace/columns.ts';
import { type Address, type Bytes, type Milliseconds, NO_SITE, type SiteId } from '../trace/trace.ts';

export type Row = number;
export const NO_ROW: Row = -1;

/** The live blocks of all of a realm's heaps, as columns: 25 bytes a row. A block keeps its row for life. */
export class BlockTable {
  address: Amounts = new Uint32Array(0);
  size: Amounts = new Uint32Array(0);
  site = new Int32Array(0);
  time = new Float64Array(0);
  /** Chains a live row to the next in its `AddressIndex` bucket, and a vacant row to the next vacant one. */
  next = new Int32Array(0);
  /** One bit a row, set when the row changes. */
  changed = new Int32Array(0);
  /** Rows ever used, vacant ones included. */
  length = 0;
  /** 0 when unknown, else log2 + 1. */
  private alignShift = new Uint8Array(0);
  private vacant = NO_ROW;

  get hasVacantRow(): boolean {
    return this.vacant !== NO_ROW;
  }

  add(address: Address, size: Bytes, align: number, site: SiteId, time: Milliseconds): Row {
    let row = this.vacant;
    if (row !== NO_ROW) this.vacant = this.next[row];
    else {
      if (this.length === this.address.length) this.grow();
      row = this.length++;
    }
    this.address[row] = address;
    this.size[row] = size;
    this.setAlign(row, align);
    this.time[row] = time;
    this.setSite(row, site);
    return row;
  }

  remove(row: Row): void {
    this.setSite(row, NO_SITE);
    this.next[row] = this.vacant;
    this.vacant = row;
  }

  /** Call it before adding a block that lies above 4 GB. */
  widen(): void {
    this.address = widened(this.address);
    this.size = widened(this.size);
  }

  setSite(row: Row, site: SiteId): void {
    this.site[row] = site;
    this.changed[row >>> 5] |= 1 << row;
  }

  setAlign(row: Row, align: number): void {
    this.alignShift[row] = 32 - Math.clz32(align);
  }

  alignOf(row: Row): number {
    return this.alignShift[row] && (1 << (this.alignShift[row] - 1)) >>> 0;
  }

  private grow(): void {
    const rows = this.length + 1;
    this.size = grown(this.size, rows);
    this.site = grown(this.site, rows);
    this.time = grown(this.time, rows);
    this.next = grown(this.next, rows);
    this.alignShift = grown(this.alignShift, rows);
    this.changed = grown(this.changed, (rows >>> 5) + 1);
    // Last, because its length is the capacity: running out of memory above leaves the table usable.
    this.address = grown(this.address, rows);
  }
}
