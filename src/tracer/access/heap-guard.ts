import type { Address, Bytes } from '../../trace/trace.ts';
import { MOVE } from '../../wasm/access/protocol.ts';
import type { GuardedHeap } from '../../wasm/rewrite/manifest.ts';
import { GuardedBlocks, NO_ROW, type Row, State } from './guarded-blocks.ts';
import { Headroom } from './headroom.ts';
import { Inspector } from './inspector.ts';
import { PoisonedMemory } from './poisoned-memory.ts';
import { Quarantine } from './quarantine.ts';
import type { Reporter } from './reporter.ts';

/** The allocator's real code. */
export interface RealAllocator {
  allocate(size: Bytes): number;
  releases: ((address: number, statedSize: number, other: number) => void)[];
}

/** The size of the guard's own block: a counter, then scratch for an access of 16 bytes at any alignment. */
const OWN_BLOCK: Bytes = 64;
const SCRATCH_OFFSET = 16;
/** Poisoning costs four passes over a block. After this many bytes of large blocks, only their starts are poisoned. */
const LARGE_BLOCK_CREDIT: Bytes = 256 * 2 ** 20;
const LARGE_BLOCK: Bytes = 2 ** 16;
const LARGEST_PADDED: Bytes = 2 ** 31;
/** A larger block is moved only when it grows by an eighth, since moving at every small step takes quadratic time. */
const ALWAYS_MOVED: Bytes = 1024;

/** Gives one heap's blocks their red zones, and takes them through the quarantine. */
export class HeapGuard {
  readonly blocks = new GuardedBlocks();
  readonly memory: PoisonedMemory;
  readonly headroom: Headroom;
  /** Both exist from the first allocation on. */
  quarantine: Quarantine | undefined;
  scratch: Address = 0;
  /** Finishes an access that was given a freed block's contents. */
  finishAccess: (() => void) | undefined;
  private readonly real: RealAllocator;
  private readonly reporter: Reporter;
  private readonly inspector: Inspector;
  private isStopped = false;
  private counterAt: Address = 0;
  /** It starts far from any likely address, so that a scan does not take it for a pointer. */
  private counter = 0xc0000000 | 0;
  private credit = LARGE_BLOCK_CREDIT;
  /** The realloc under way: the block that we move ourselves, or the one that we left to the allocator. */
  private moving = NO_ROW;
  private lent: { size: Bytes; padding: Bytes } | undefined;
  private isResizing = false;

  constructor(facts: GuardedHeap, memory: WebAssembly.Memory, real: RealAllocator, reporter: Reporter) {
    this.memory = new PoisonedMemory(memory);
    this.headroom = new Headroom(facts, this.blocks, this.memory);
    this.inspector = new Inspector(this.blocks, this.memory, reporter, (row) => this.firstWordOf(row));
    this.real = real;
    this.reporter = reporter;
  }

  /**
   * Whether what we know of the heap still holds. An app may restore its memory from a copy, and a release would then
   * wreck the heap. A counter in the memory shows that.
   */
  isSound(): boolean {
    if (this.isStopped || this.counterAt === 0) return false;
    const { memory, counterAt } = this;
    memory.reaches(counterAt + OWN_BLOCK);
    if (memory.view.getInt32(counterAt, true) !== this.counter)
      return this.stop('its memory was overwritten or restored');
    this.counter = (this.counter + 1) | 0;
    memory.view.setInt32(counterAt, this.counter, true);
    this.finishAccess?.();
    return true;
  }

  /** From now on no byte of the memory is touched, and what is in quarantine stays there. */
  stop(reason: string): false {
    if (!this.isStopped) this.reporter.gap(`its heap is no longer checked, since ${reason}`);
    this.isStopped = true;
    return false;
  }

  isQuarantined(address: Address): boolean {
    return this.blocks.state[this.blocks.startingAt(address)] === State.freed && this.isSound();
  }

  firstWordOf(row: Row): number {
    const { blocks, quarantine } = this;
    if (blocks.size[row] < 4) return 0;
    if (blocks.state[row] === State.live) return this.memory.view.getUint32(blocks.address[row], true);
    return quarantine && blocks.kept[row] >= 4 ? quarantine.view.getUint32(blocks.savedAt[row], true) : 0;
  }

  sweep(budget: number): void {
    if (this.isSound()) this.inspector.sweep(budget);
  }

  /** Returns the padding for a new block. */
  requesting(size: Bytes, align: number): Bytes {
    if (this.counterAt === 0 && !this.isStopped) this.start();
    // A realloc to nothing may be a free.
    if (!this.isSound() || size > LARGEST_PADDED || (size === 0 && this.isResizing)) return 0;
    if (!this.makeRoomFor(size)) return 0;
    if (this.headroom.hasRoomForRedZones) return this.headroom.redZoneFor(size, align);
    this.reporter.gap('some blocks have no red zone, since they would take too much of its memory');
    return 0;
  }

  /** Returns whether to try again, without padding. */
  obtained(address: Address, size: Bytes, padding: Bytes): boolean {
    const { blocks, memory } = this;
    if (address === 0) {
      if (size === 0 || this.isStopped || (padding === 0 && !this.quarantine?.count)) return false;
      this.quarantine?.drain();
      return true;
    }
    const other = blocks.around(address);
    if (other !== NO_ROW || !memory.reaches(address + size + padding)) {
      this.stop('its allocator handed out memory that we had not seen freed');
      if (other !== NO_ROW) blocks.remove(other);
    }
    this.headroom.reach(address + size + padding);
    if (padding === 0 && (size < 8 || this.isStopped)) return false;
    const row = blocks.add(address, size, padding);
    if (!this.isStopped) memory.poison(blocks.zoneStart(row), blocks.zoneEnd(row));
    return false;
  }

  /** Returns false for a block that is not ours, which the allocator must be given. */
  discarding(entry: number, address: Address, statedSize: number, other: number): boolean {
    const { blocks, quarantine, memory } = this;
    const row = blocks.startingAt(address);
    if (row === NO_ROW) return false;
    const isSound = this.isSound();
    // The ledger has reported a second free, and the allocator is spared it.
    if (blocks.state[row] === State.freed && isSound) return true;
    const size = blocks.limit[row];
    const padding = blocks.padding[row];
    const stated = statedSize >>> 0 <= size ? statedSize + padding : statedSize;
    if (!isSound || !quarantine || size + padding > quarantine.capacity) {
      if (isSound)
        this.reporter.gap('its largest blocks are not checked once freed, since the quarantine cannot hold them');
      this.release(row, entry, stated, other);
      return true;
    }
    this.inspector.inspectZone(row, blocks.zoneEnd(row));
    const kept = Math.min(this.keptOf(size), blocks.zoneEnd(row) - address);
    quarantine.shrinkFor(
      size + padding,
      Math.min(this.headroom.quarantineLimitWith(size + padding), quarantine.capacity),
    );
    const savedAt = quarantine.add(row, size + padding, kept, entry, stated, other);
    blocks.markFreed(row, kept, savedAt);
    memory.save(address, address + kept, quarantine, savedAt);
    memory.poison(address, address + kept);
    return true;
  }

  /** Returns `MOVE`, or the padding of the block that the allocator is about to resize. */
  resizing(address: Address, size: Bytes, canMove: boolean): number {
    const { blocks } = this;
    const row = blocks.startingAt(address);
    this.isResizing = address !== 0;
    this.moving = NO_ROW;
    this.lent = undefined;
    if (row === NO_ROW) return 0;
    const before = blocks.size[row];
    const isWorthMoving = size > before && (before <= ALWAYS_MOVED || size - before >= before / 8);
    const isHeld = this.isSound() && size <= (this.quarantine?.capacity ?? 0) && !this.headroom.isShortFor(size);
    if (canMove && isWorthMoving && isHeld && blocks.state[row] === State.live) {
      this.moving = row;
      return MOVE;
    }
    this.lent = { size: before, padding: blocks.padding[row] };
    this.unguard(row);
    return this.lent.padding;
  }

  resized(address: Address, result: Address, size: Bytes, entry: number, align: number): void {
    const { blocks, moving, lent } = this;
    this.isResizing = false;
    if (result === 0) {
      // The old block stays. Its spare room may be in use, so it has padding but no red zone.
      if (lent && lent.padding > 0 && size > 0) {
        const row = blocks.add(address, lent.size, lent.padding);
        blocks.limit[row] = lent.size + lent.padding;
      }
    } else if (moving !== NO_ROW) {
      this.memory.bytes.copyWithin(result, address, address + Math.min(blocks.limit[moving], size));
      this.discarding(entry, address, blocks.size[moving], align);
    }
  }

  /**
   * Follows a free or resize by inlined allocator code. A resized block keeps at least the smaller of its two sizes.
   */
  inlinedRelease(address: Address, newSize: Bytes | undefined): void {
    const { blocks } = this;
    const row = blocks.startingAt(address);
    if (row === NO_ROW) return;
    const size = Math.min(blocks.size[row], newSize ?? 0);
    const isSound = this.isSound();
    this.unguard(row);
    if (isSound && size >= 8) blocks.add(address, size, 0);
  }

  /**
   * Returns a block's header without the red zone. `overhead` is the part of the stated size that the app cannot use.
   */
  sizeRead(header: number, address: Address, overhead: Bytes): number {
    const { blocks } = this;
    const row = blocks.startingAt(address);
    if (row === NO_ROW || blocks.padding[row] === 0) return header;
    const shown = header - blocks.padding[row];
    const usable = ((shown & ~3) >>> 0) - overhead;
    if (blocks.state[row] === State.live && usable > blocks.limit[row] && this.isSound()) {
      this.inspector.inspectZone(row, Math.min(address + usable, blocks.zoneEnd(row)));
      blocks.limit[row] = usable;
    }
    return shown;
  }

  /** Allocates for the checks' own use. Returns 0 if there is no room. */
  allocate(size: Bytes): Address {
    if (this.isSound() && !this.makeRoomFor(size)) return 0;
    const address = this.real.allocate(size) >>> 0;
    if (address !== 0 && this.memory.reaches(address + size)) this.headroom.reach(address + size);
    return address;
  }

  private start(): void {
    const address = this.allocate(OWN_BLOCK);
    if (address === 0) return;
    this.counterAt = address;
    this.memory.view.setInt32(address, ++this.counter, true);
    this.scratch = ((address + SCRATCH_OFFSET + 15) & ~15) >>> 0;
    this.quarantine = new Quarantine(this.headroom.quarantineCapacity, this.release);
  }

  private makeRoomFor(size: Bytes): boolean {
    if (!this.headroom.isShortFor(size)) return true;
    this.quarantine?.drain();
    this.reporter.gap('red zones and the quarantine gave way at times, since its memory was nearly full');
    return false;
  }

  private keptOf(size: Bytes): Bytes {
    if (size <= LARGE_BLOCK) return size;
    this.credit -= size;
    return this.credit > 0 ? size : LARGE_BLOCK;
  }

  private readonly release = (row: Row, entry: number, statedSize: number, other: number): void => {
    const address = this.blocks.address[row];
    this.unpoison(row);
    this.real.releases[entry](address, statedSize, other);
  };

  /** Leaves a block to the allocator, with its contents even if it was freed. */
  private unguard(row: Row): void {
    const { blocks, quarantine } = this;
    const [address, kept, savedAt] = [blocks.address[row], blocks.kept[row], blocks.savedAt[row]];
    const isFreed = blocks.state[row] === State.freed && !this.isStopped;
    this.unpoison(row);
    if (!isFreed || !quarantine) return;
    quarantine.withdraw(row);
    this.memory.bytes.set(quarantine.bytes.subarray(savedAt, savedAt + kept), address);
  }

  private unpoison(row: Row): void {
    const { blocks, memory } = this;
    const address = blocks.address[row];
    if (!this.isStopped) {
      const keptEnd = address + blocks.kept[row];
      const zoneEnd = blocks.zoneEnd(row);
      // Most blocks that leave the quarantine are poison from end to end.
      const start = keptEnd < blocks.zoneStart(row) ? blocks.zoneStart(row) : address;
      if (start > address || memory.firstDamage(start, zoneEnd) < zoneEnd) this.inspector.inspect(row);
      if (start > address) memory.clear(address, keptEnd);
      memory.clear(start, zoneEnd);
    }
    this.inspector.forget(row);
    this.reporter.forget(address);
    blocks.remove(row);
  }
}
