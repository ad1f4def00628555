import { type Amounts, widened } from '../trace/columns.ts';
import type { Address, Bytes, HeapId, SiteId, StackId } from '../trace/trace.ts';
import { afterJob } from './after-job.ts';

/** At least this far back a second free is recognised as a double free. An older one may be an `unallocated-free`. */
const REMEMBERED_FREES = 2 ** 18;

const MAX_LATE_STACKS = 32;
/** Every allocation checks for a late stack at its address. To bound that cost, they are read after this many. */
const LONGEST_WAIT = 4096;

interface LateStack {
  heap: HeapId;
  /** How many frees had been logged, this one included. */
  count: number;
  read(): StackId;
}

export interface PastFree {
  size: Bytes;
  align: number;
  site: SiteId;
  stack: StackId;
}

/** The latest frees, in a ring. Writing is all that a valid free costs; only an invalid one searches. */
export class FreeLog {
  private address: Amounts = new Uint32Array(REMEMBERED_FREES);
  private size: Amounts = new Uint32Array(REMEMBERED_FREES);
  private readonly align = new Uint32Array(REMEMBERED_FREES);
  private readonly site = new Int32Array(REMEMBERED_FREES);
  private readonly stack = new Int32Array(REMEMBERED_FREES);
  private readonly lateStacks = new Map<Address, LateStack>();
  private readonly queueReading = afterJob(() => this.readLateStacks());
  /** How many frees have been logged. */
  count = 0;
  /** How many more allocations check `lateStacks` before those are read. */
  private checksLeft = 0;

  add(address: Address, size: Bytes, align: number, site: SiteId, stack: StackId): void {
    const at = positionOf(++this.count);
    this.address[at] = address;
    this.size[at] = size;
    this.align[at] = align;
    this.site[at] = site;
    this.stack[at] = stack;
  }

  /** Gives the newest free a stack that is read later. Most addresses are reused first, and their stacks never read. */
  addLateStack(heap: HeapId, address: Address, read: () => StackId): void {
    if (this.lateStacks.size >= MAX_LATE_STACKS || this.lateStacks.has(address)) this.readLateStacks();
    this.lateStacks.set(address, { heap, count: this.count, read });
    this.checksLeft = LONGEST_WAIT;
    this.queueReading();
  }

  reused(heap: HeapId, address: Address): void {
    if (this.checksLeft !== 0) this.dropLateStack(heap, address);
  }

  widen(): void {
    this.address = widened(this.address);
    this.size = widened(this.size);
  }

  findLatest(address: Address, accepts: (site: SiteId) => boolean): PastFree | undefined {
    this.readLateStacks();
    for (const from of [positionOf(this.count), 0]) {
      for (let at = this.address.indexOf(address, from); at >= 0; at = this.address.indexOf(address, at + 1)) {
        if (accepts(this.site[at]))
          return { size: this.size[at], align: this.align[at], site: this.site[at], stack: this.stack[at] };
      }
    }
    return undefined;
  }

  /** Of the first `count` frees, those that are still remembered, newest first. */
  *before(count: number): Generator<Pick<PastFree, 'site' | 'stack'>> {
    this.readLateStacks();
    for (let number = count; number > Math.max(0, this.count - REMEMBERED_FREES); number--) {
      yield { site: this.site[positionOf(number)], stack: this.stack[positionOf(number)] };
    }
  }

  private dropLateStack(heap: HeapId, address: Address): void {
    if (this.lateStacks.get(address)?.heap === heap) this.lateStacks.delete(address);
    if (this.lateStacks.size === 0) this.checksLeft = 0;
    else if (--this.checksLeft === 0) this.readLateStacks();
  }

  private readLateStacks(): void {
    for (const { count, read } of this.lateStacks.values()) {
      if (this.count - count < REMEMBERED_FREES) this.stack[positionOf(count)] = read();
    }
    this.lateStacks.clear();
    this.checksLeft = 0;
  }
}

/** The ring fills backwards, so that searching forwards meets the newest first. */
function positionOf(count: number): number {
  return -count & (REMEMBERED_FREES - 1);
}
