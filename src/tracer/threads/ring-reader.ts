import { NO_ROW, type Row } from '../../heap/block-table.ts';
import type { EventContext } from '../../heap/event-context.ts';
import type { HeapLedger } from '../../heap/heap-ledger.ts';
import type { Ledger } from '../../heap/ledger.ts';
import {
  type Frame,
  type FrameId,
  type Milliseconds,
  NO_STACK,
  type StackId,
  UNKNOWN_SIZE,
} from '../../trace/trace.ts';
import { type EventRing, RING_RECORDS, type Values } from './event-ring.ts';
import { type Definition, Extra, Kind, TIME_SPLIT } from './records.ts';

interface Thread {
  text: string;
  stacks: Map<StackId, StackId>;
  frames: Map<FrameId, FrameId>;
  labels: string[];
  moving: Row;
}

/** Replays a ring into a heap, in the realm that owns the heap. Meanwhile it serves as the ledger's event context. */
export class RingReader implements EventContext {
  call = 0;
  isEstimated = false;
  /** Only this thread's calls are counted, since all of another thread's work may be one call that never returns. */
  ownThread: number | undefined;
  private readonly ledger: Ledger;
  private readonly heap: HeapLedger;
  private readonly ring: EventRing;
  private readonly threads: Thread[] = [];
  /** When this realm's clock read 0, in milliseconds since 1970. */
  private readonly origin: number;
  private time: Milliseconds = 0;
  private ownCall = 0;
  private currentLabel: string | undefined;

  constructor(ledger: Ledger, heap: HeapLedger, ring: EventRing) {
    this.ledger = ledger;
    this.heap = heap;
    this.ring = ring;
    this.origin = performance.timeOrigin + performance.now() - ledger.context.now();
  }

  now(): Milliseconds {
    return this.time;
  }

  label(): string | undefined {
    return this.currentLabel;
  }

  stack(): StackId {
    return NO_STACK;
  }

  catchUp(): void {
    const { ledger, ring } = this;
    const live = ledger.context;
    // A listener of the ledger's may poll in the middle of a replay.
    if (live instanceof RingReader) return;
    if (ring.hasUntracedThread) this.missThreads();
    this.ownCall = live.call;
    ledger.context = this;
    try {
      if (!ring.read(this.replay)) this.missThreads();
    } finally {
      ledger.context = live;
    }
    if (!ring.overflowed) return;
    const limit = RING_RECORDS.toLocaleString('en');
    ledger.note({
      code: 'limit-thread-events',
      text: `Other threads ran ${limit} events ahead of the one that made their memory: its figures stop there.`,
    });
  }

  private missThreads(): void {
    this.heap.loseEvents();
    this.ledger.note({
      code: 'events-lost',
      text: 'Some events of other threads were not seen, so a shared heap is incomplete.',
    });
  }

  private readonly replay = (kind: number, id: number, values: Values): void => {
    this.threads[id] ??= { text: '', stacks: new Map(), frames: new Map(), labels: [], moving: NO_ROW };
    const thread = this.threads[id];
    this.call = id === this.ownThread ? this.ownCall : 0;
    if (kind === Kind.text) for (const pair of values) thread.text += String.fromCharCode(pair & 0xffff, pair >>> 16);
    else if (kind === Kind.defined) this.define(thread);
    else if (kind === Kind.stack) this.defineStack(thread, values);
    else this.apply(kind, thread, values);
  };

  private define(thread: Thread): void {
    const definition: Definition = JSON.parse(thread.text);
    thread.text = '';
    if ('name' in definition) thread.labels[definition.label] = definition.name;
    else thread.frames.set(definition.id, this.ledger.stacks.frameId(this.localized(definition.frame)));
  }

  private defineStack({ stacks, frames }: Thread, [id, frameId, parent]: Values): void {
    // Either is missing if its record had to be given up.
    const frame = frames.get(frameId);
    if (frame !== undefined) stacks.set(id, this.ledger.stacks.childOf(stacks.get(parent) ?? NO_STACK, frame));
  }

  /** Every thread runs the module that this heap belongs to, under an id of its own. */
  private localized(frame: Frame): Frame {
    if (frame.wasm?.module === undefined) return frame;
    return { ...frame, wasm: { ...frame.wasm, module: this.heap.facts.module } };
  }

  private apply(kind: number, thread: Thread, values: Values): void {
    const { heap } = this;
    const extra = values[2];
    const address = (values[0] >>> 0) + ((extra >>> Extra.addressShift) & Extra.high) * 2 ** 32;
    const size = (values[1] >>> 0) + (extra >>> Extra.sizeShift) * 2 ** 32;
    const align = extra & Extra.align && (1 << ((extra & Extra.align) - 1)) >>> 0;
    const statedSize = extra & Extra.unknownSize ? UNKNOWN_SIZE : size;
    this.isEstimated = (extra & Extra.estimated) !== 0;
    const stack = thread.stacks.get(values[3]) ?? NO_STACK;
    this.currentLabel = thread.labels[values[4]];
    this.time = (values[5] * TIME_SPLIT + values[6]) / 1000 - this.origin;
    heap.facts.source = 'module';
    if (kind === Kind.free) heap.free(address, statedSize, align, stack);
    else if (kind === Kind.resize) heap.resize(size, stack);
    else if (kind === Kind.beginRealloc) {
      thread.moving = heap.beginRealloc(address, statedSize, align, stack);
      heap.checks.moving.add(thread.moving);
    } else if (kind === Kind.finishRealloc) {
      // Gone if it was dropped meanwhile, as a block that an untraced thread must have freed.
      const row = heap.checks.moving.delete(thread.moving) ? thread.moving : NO_ROW;
      heap.finishRealloc(row, address, size, align, stack);
    } else heap.allocate(address, size, align, stack, kind === Kind.allocateZeroed);
  }
}
