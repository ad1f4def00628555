import type { Address, Bytes } from '../../trace/trace.ts';
import type { GuardedHeap } from '../../wasm/rewrite/manifest.ts';
import type { GuardedBlocks } from './guarded-blocks.ts';
import type { PoisonedMemory } from './poisoned-memory.ts';
import { MAX_BYTES } from './quarantine.ts';

const PAGE_SIZE: Bytes = 65_536;
/** Red zones may take this share of the heap's room, and so may the quarantine. */
const SHARE = 1 / 16;
const SMALLEST_QUARANTINE: Bytes = 2 ** 20;
/** An allocator asks for more than it needs. */
const MARGIN: Bytes = 4 * PAGE_SIZE;
/** Rust's dlmalloc lets a chunk be 39 bytes larger than its block, and may use 27 of them itself. */
const RED_ZONE = { narrow: 12, least: 32, most: 1024 };
const MAX_ALIGNMENT = 4096;

/** How much memory the checks may use. They must give way in time: many builds abort rather than let malloc fail. */
export class Headroom {
  private readonly facts: GuardedHeap;
  private readonly blocks: GuardedBlocks;
  private readonly memory: PoisonedMemory;
  private readonly firstLength: Bytes;
  private ceiling: Address;
  private heapStart: Address = 0;
  private highest: Address = 0;
  private largestFreed: Bytes = 0;

  constructor(facts: GuardedHeap, blocks: GuardedBlocks, memory: PoisonedMemory) {
    this.facts = facts;
    this.blocks = blocks;
    this.memory = memory;
    this.firstLength = memory.bytes.length;
    this.ceiling = facts.maximumPages === undefined ? this.firstLength : facts.maximumPages * PAGE_SIZE;
  }

  get quarantineCapacity(): Bytes {
    return Math.min(Math.floor(this.room * SHARE), MAX_BYTES);
  }

  /**
   * What the quarantine may hold now, given a block that is about to join it. It follows the memory's present size, since
   * growth empties the views that an app keeps, and that app may never have seen its memory grow.
   */
  quarantineLimitWith(size: Bytes): Bytes {
    if (size > this.largestFreed) this.largestFreed = size;
    return Math.max(this.memory.bytes.length / 4, 2 * this.largestFreed, SMALLEST_QUARANTINE);
  }

  /** Records how far the heap reaches. Call it for every new block. */
  reach(end: Address): void {
    if (end <= this.highest) return;
    this.highest = end;
    this.heapStart ||= end;
    // With no stated maximum, the memory counts as fixed until it has grown.
    if (this.facts.maximumPages === undefined && this.memory.bytes.length > this.firstLength) this.ceiling = 2 ** 31;
  }

  /** Whether a request might not fit. A small one fits into a heap that is mostly free, however far that once reached. */
  isShortFor(size: Bytes): boolean {
    const { room } = this;
    if (this.highest + size + Math.min(MARGIN, room / 8) <= this.ceiling) return false;
    return size > room / 64 || this.blocks.liveBytes > room / 4;
  }

  get hasRoomForRedZones(): boolean {
    return this.blocks.paddingBytes < this.room * SHARE;
  }

  /**
   * A full red zone is a multiple of 16, so that the block's size is rounded as before, and of the alignment, as C11
   * asks. wasm/access/range-check.ts relies on these widths.
   */
  redZoneFor(size: Bytes, align: number): Bytes {
    const { redZones } = this.facts;
    if (redZones === 'narrow') return RED_ZONE.narrow;
    if (redZones === 'none' || align > MAX_ALIGNMENT || (align & (align - 1)) !== 0) return 0;
    if (size < 512) return Math.max(RED_ZONE.least, align);
    return Math.max(Math.min(2 ** (28 - Math.clz32(size)), RED_ZONE.most), align);
  }

  private get room(): Bytes {
    return this.ceiling - this.heapStart;
  }
}
