import type { Address, Bytes, SiteId, StackId } from '../trace/trace.ts';

/** How far back a second free is recognised as a double free. An older one is an `unallocated-free`. */
export const REMEMBERED_FREES = 2 ** 18;

export interface PastFree {
  size: Bytes;
  align: number;
  site: SiteId;
  stack: StackId;
}

/** The latest frees, in a ring. Writing is all that a valid free costs; only an invalid one searches. */
export class FreeLog {
  private readonly address = new Uint32Array(REMEMBERED_FREES);
  private readonly size = new Uint32Array(REMEMBERED_FREES);
  private readonly align = new Uint32Array(REMEMBERED_FREES);
  private readonly site = new Int32Array(REMEMBERED_FREES);
  private readonly stack = new Int32Array(REMEMBERED_FREES);
  /** Counts down, so that searching forwards from here meets the newest first. */
  private newest = 0;

  add(address: Address, size: Bytes, align: number, site: SiteId, stack: StackId): void {
    const at = (this.newest - 1) & (REMEMBERED_FREES - 1);
    this.newest = at;
    this.address[at] = address;
    this.size[at] = size;
    this.align[at] = align;
    this.site[at] = site;
    this.stack[at] = stack;
  }

  findLatest(address: Address, accepts: (site: SiteId) => boolean): PastFree | undefined {
    for (const from of [this.newest, 0]) {
      for (let at = this.address.indexOf(address, from); at >= 0; at = this.address.indexOf(address, at + 1)) {
        if (accepts(this.site[at]))
          return { size: this.size[at], align: this.align[at], site: this.site[at], stack: this.stack[at] };
      }
    }
    return undefined;
  }
}
