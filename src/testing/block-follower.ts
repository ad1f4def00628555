import type { Block, Observer } from '../heap/observer.ts';
import type { Bytes, HeapId, SiteId, StackId } from '../trace/trace.ts';
import { HeapEvent } from './events.ts';

/** About 120 bytes each. Counts, leaks and violations stay exact beyond it. */
export const MAX_EVENTS = 5_000_000;

/** Blocks that share a site. */
export interface Share {
  site: SiteId;
  stack: StackId;
  label: string | undefined;
  bytes: Bytes;
  count: number;
}

interface Held {
  block: Block;
  /** Set on a block that was only resized here: its size when it was first met. */
  olderSize?: Bytes;
}

/** Follows the blocks of one recording. Muted events are followed too, or their blocks would be misjudged later. */
export class BlockFollower implements Observer {
  readonly events: HeapEvent[] = [];
  readonly counts = { alloc: 0, realloc: 0, free: 0, failed: 0 };
  readonly allocations = new Shares();
  overflowed = false;
  peakBytes: Bytes = 0;
  #liveBytes: Bytes = 0;
  readonly #held = new Map<number, Held>();
  readonly #watch: { muted: boolean };

  constructor(watch: { muted: boolean }) {
    this.#watch = watch;
  }

  allocated(block: Block, zeroed: boolean): void {
    if (this.#watch.muted) return;
    this.#hold({ block });
    this.#list(new HeapEvent('alloc', block, { zeroed }));
  }

  reallocated(from: Block, to: Block): void {
    const held = this.#release(from);
    if (!held && this.#watch.muted) return;
    this.#hold({ block: to, olderSize: held ? held.olderSize : from.size });
    this.#list(new HeapEvent('realloc', to, { from }));
  }

  freed(block: Block, stack: StackId): void {
    this.#release(block);
    this.#list(new HeapEvent('free', { ...block, stack }));
  }

  failed(_heap: HeapId, size: Bytes, align: number, stack: StackId): void {
    this.#list(new HeapEvent('failed', { address: 0, size, align, stack, label: undefined }));
  }

  vanished(block: Block): void {
    this.#release(block);
  }

  /** The blocks that were made here and are still live. */
  leaked(): Block[] {
    return [...this.#held.values()].filter(({ olderSize }) => olderSize === undefined).map(({ block }) => block);
  }

  #hold(held: Held): void {
    this.#held.set(held.block.row, held);
    this.#liveBytes += chargeFor(held);
    if (this.#watch.muted) return;
    this.peakBytes = Math.max(this.peakBytes, this.#liveBytes);
    this.allocations.add(held.block);
  }

  #release({ row }: Block): Held | undefined {
    const held = this.#held.get(row);
    if (held) this.#liveBytes -= chargeFor(held);
    this.#held.delete(row);
    return held;
  }

  #list(event: HeapEvent): void {
    if (this.#watch.muted) return;
    this.counts[event.kind]++;
    if (this.events.length < MAX_EVENTS) this.events.push(event);
    else this.overflowed = true;
  }
}

function chargeFor({ block, olderSize = 0 }: Held): Bytes {
  return Math.max(0, block.size - olderSize);
}

export class Shares {
  readonly #bySite = new Map<number, Share>();

  add({ site, stack, label, size }: Block): void {
    const share = this.#bySite.get(site) ?? { site, stack, label, bytes: 0, count: 0 };
    share.bytes += size;
    share.count++;
    this.#bySite.set(site, share);
  }

  largestFirst(): Share[] {
    return [...this.#bySite.values()].sort((a, b) => b.bytes - a.bytes);
  }
}
