import { NO_ROW, type Row, UNKNOWN_SIZE } from '../../heap/block-table.ts';
import type { HeapLedger } from '../../heap/heap-ledger.ts';
import type { Circumstances, Ledger } from '../../heap/ledger.ts';
import { type Frame, type Milliseconds, NO_STACK, type StackId } from '../../trace/trace.ts';
import { JOURNAL_RECORDS, type Journal, type Values } from './journal.ts';
import { type Definition, Kind, TIME_SPLIT } from './records.ts';

interface Thread {
  text: string;
  stacks: Map<StackId, StackId>;
  labels: string[];
  moving: Row;
}

/** Replays a journal into a heap, in the realm that owns it. While it does, it answers for each event's circumstances. */
export class JournalReader implements Circumstances {
  readonly call = 0;
  private readonly ledger: Ledger;
  private readonly heap: HeapLedger;
  private readonly journal: Journal;
  private readonly threads: Thread[] = [];
  /** When this realm's clock read 0, in milliseconds since 1970. */
  private readonly origin: number;
  private time: Milliseconds = 0;
  private currentLabel: string | undefined;

  constructor(ledger: Ledger, heap: HeapLedger, journal: Journal) {
    this.ledger = ledger;
    this.heap = heap;
    this.journal = journal;
    this.origin = performance.timeOrigin + performance.now() - ledger.circumstances.now();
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
    const { ledger, journal } = this;
    const live = ledger.circumstances;
    // A listener of the ledger's may poll in the middle of a replay.
    if (live instanceof JournalReader) return;
    if (journal.hasUntracedThread) this.missThreads();
    ledger.circumstances = this;
    try {
      if (!journal.read(this.replay)) this.missThreads();
    } finally {
      ledger.circumstances = live;
    }
    if (!journal.overflowed) return;
    const limit = JOURNAL_RECORDS.toLocaleString('en');
    ledger.note(`Other threads ran ${limit} events ahead of the one that made their memory: its figures stop there.`);
  }

  private missThreads(): void {
    this.heap.loseEvents();
    this.ledger.note('Some events of other threads were not seen, so a shared heap is incomplete.');
  }

  private readonly replay = (kind: number, id: number, values: Values): void => {
    this.threads[id] ??= { text: '', stacks: new Map(), labels: [], moving: NO_ROW };
    const thread = this.threads[id];
    if (kind === Kind.text) for (const pair of values) thread.text += String.fromCharCode(pair & 0xffff, pair >>> 16);
    else if (kind === Kind.defined) this.define(thread);
    else this.apply(kind, thread, values);
  };

  private define(thread: Thread): void {
    const definition: Definition = JSON.parse(thread.text);
    thread.text = '';
    if ('name' in definition) thread.labels[definition.label] = definition.name;
    else {
      const frames = definition.frames.map((frame) => this.ledger.stacks.frameId(this.localized(frame)));
      thread.stacks.set(definition.stack, this.ledger.stacks.stackId(frames));
    }
  }

  /** Every thread runs the module that this heap belongs to, under an id of its own. */
  private localized(frame: Frame): Frame {
    if (frame.wasm?.module === undefined) return frame;
    return { ...frame, wasm: { ...frame.wasm, module: this.heap.facts.module } };
  }

  private apply(kind: number, thread: Thread, values: Values): void {
    const { heap } = this;
    const [address, size, align] = [values[0] >>> 0, values[1] >>> 0, values[2] >>> 0];
    const statedSize = values[1] === UNKNOWN_SIZE ? UNKNOWN_SIZE : size;
    const stack = thread.stacks.get(values[3]) ?? NO_STACK;
    this.currentLabel = thread.labels[values[4]];
    this.time = (values[5] * TIME_SPLIT + values[6]) / 1000 - this.origin;
    heap.facts.source = 'module';
    if (kind === Kind.free) heap.free(address, statedSize, align, stack);
    else if (kind === Kind.resize) heap.resize(size * 1024, stack);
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
