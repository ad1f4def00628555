import {
  type Audit,
  type Bytes,
  type Growth,
  type Heap,
  type Mark,
  type Milliseconds,
  type Module,
  type ModuleId,
  NO_STACK,
  type RealmInfo,
  type Scan,
  type StackId,
  type Violation,
  type Wrappers,
} from '../trace/trace.ts';
import { Accounts } from './accounts.ts';
import { BlockTable, type Row } from './block-table.ts';
import { FreeLog } from './free-log.ts';
import type { Witness } from './heap-checks.ts';
import { HeapLedger } from './heap-ledger.ts';
import { clipped, LEDGER_LIMITS, limitNote } from './limits.ts';
import type { Block, Observer } from './observer.ts';
import type { SiteLedger } from './site-ledger.ts';
import { StackTable } from './stack-table.ts';
import { Table } from './table.ts';
import { Tally } from './tally.ts';
import { TimelineRecorder } from './timeline-recorder.ts';

/** What the ledger asks about the event that it is recording. */
export interface Circumstances {
  /** Time since the realm started. */
  now(): Milliseconds;
  label(): string | undefined;
  /** For a violation or a growth whose event came without a stack. */
  stack(): StackId;
  /** Differs from one call into Wasm to the next. 0 when unknown. */
  call: number;
  witness?: Witness;
}

/** Times are whole microseconds. */
const TICKS = 1000;

/** Everything recorded in one realm. Events enter through its heaps; this class keeps what they have in common. */
export class Ledger {
  readonly info: RealmInfo;
  circumstances: Circumstances;
  readonly totals = new Tally(0);
  readonly stacks = new StackTable((text) => this.note(text));
  readonly blocks = new BlockTable();
  readonly accounts = new Accounts(this);
  readonly freeLog = new FreeLog();
  readonly modules = new Table<Module>();
  readonly heaps = new Table<HeapLedger>();
  readonly sites = new Table<SiteLedger>();
  readonly violations = new Table<Violation>();
  readonly growths = new Table<Growth>();
  readonly marks = new Table<Mark>();
  readonly audits = new Table<Audit>();
  readonly wrappers = new Table<Wrappers>();
  /** The latest. It is replaced, never changed. */
  scan: Scan | undefined;
  readonly notes = new Set<string>();
  timeline = new TimelineRecorder();
  observers: readonly Observer[] = [];
  /** Blocks up to this time are known, so that freeing them is no violation, but not counted. */
  clearedAt: Milliseconds = -1;
  /** The linear memory of all heaps. */
  memoryBytes: Bytes = 0;
  private readonly pointListeners = new Set<() => void>();
  private tick = 0;
  private finalizerStart: Milliseconds = -1;

  constructor(info: RealmInfo, circumstances: Circumstances) {
    this.info = info;
    this.circumstances = circumstances;
  }

  /** Never goes backwards. */
  now(): Milliseconds {
    this.tick = Math.max(this.tick, Math.floor(this.circumstances.now() * TICKS));
    return this.tick / TICKS;
  }

  addHeap(source: Heap['source'], module?: ModuleId, shared = false): HeapLedger {
    const heap = new HeapLedger(this, this.heaps.rows.length, { source, module, shared, createdAt: this.now() });
    this.heaps.add(heap);
    return heap;
  }

  /** The time of a new event. Ends the timeline's span first if it is due. */
  beginEvent(): Milliseconds {
    const previousTick = this.tick;
    const time = this.now();
    if (!this.timeline.isDue(time)) return time;
    // The span ends with its last event, not after the quiet that followed.
    const tick = Math.max(this.tick, previousTick + 1);
    this.tick = previousTick;
    this.endSpanAtTick();
    this.tick = tick;
    for (const listener of this.pointListeners) listener();
    return this.tick / TICKS;
  }

  isCounted(row: Row): boolean {
    return this.blocks.time[row] > this.clearedAt;
  }

  /** Runs a FinalizationRegistry callback. */
  finalize(callback: () => void): void {
    this.finalizerStart = this.now();
    this.tick++;
    try {
      callback();
    } finally {
      this.finalizerStart = -1;
    }
  }

  /** Scratch that a finalizer both allocates and frees was not forgotten by anyone. */
  isFinalizing(row: Row): boolean {
    return this.blocks.time[row] <= this.finalizerStart;
  }

  blockOf(row: Row): Block {
    const { blocks } = this;
    const { id: site, heap, stack, label } = this.sites.rows[blocks.site[row]];
    const [address, size, time] = [blocks.address[row], blocks.size[row], blocks.time[row]];
    return { row, heap, address, size, align: blocks.alignOf(row), site, stack, label, time };
  }

  report(violation: Violation): void {
    let kept = violation;
    if (!this.violations.has(keyOf(kept)) && this.violations.rows.length >= LEDGER_LIMITS.violations) {
      this.note(limitNote('violations', 'further ones are counted without their stacks'));
      kept = { ...violation, label: undefined, stack: NO_STACK, allocStack: NO_STACK, freeStack: NO_STACK };
    }
    this.violations.editByKey(keyOf(kept), () => ({ ...kept, count: 0 })).count++;
    for (const observer of this.observers) observer.violated?.(violation);
  }

  mark(name: string): void {
    if (this.marks.rows.length >= LEDGER_LIMITS.marks) {
      this.note(limitNote('marks', 'further ones are left out'));
      return;
    }
    this.now();
    this.marks.add({ name: clipped(name), time: this.endSpanAtTick() });
  }

  note(text: string): void {
    if (this.notes.size < LEDGER_LIMITS.notes) this.notes.add(clipped(text));
  }

  observe(observer: Observer): () => void {
    this.observers = [...this.observers, observer];
    return () => {
      this.observers = this.observers.filter((other) => other !== observer);
    };
  }

  /** Calls back between two events, many times a second while they arrive, so that a busy thread can report. */
  onPoint(listener: () => void): () => void {
    this.pointListeners.add(listener);
    return () => this.pointListeners.delete(listener);
  }

  /** Brings the timeline and the sites' figures up to date. Call it before reading them. */
  settle(): void {
    this.now();
    this.endSpanAtTick();
    this.accounts.settle();
  }

  /** Starts counting afresh. Ids stay valid. */
  clear({ keepViolations = false }: { keepViolations?: boolean } = {}): void {
    this.clearedAt = this.now();
    this.tick++;
    this.timeline = new TimelineRecorder();
    this.accounts.clear();
    this.growths.clear();
    this.marks.clear();
    this.scan = undefined;
    if (!keepViolations) this.violations.clear();
  }

  /** Returns the instant at which it ended. Later events get a later time, however coarse the clock is. */
  private endSpanAtTick(): Milliseconds {
    const time = this.tick++ / TICKS;
    if (!this.timeline.hasOpenSpan) return time;
    const point = this.timeline.endSpan(time, this.totals, this.memoryBytes, (id) => this.heaps.edit(id).memoryBytes);
    for (const id of point.sites.id) this.sites.changed.add(id);
    return time;
  }
}

function keyOf({ kind, heap, stack, allocStack, freeStack, label }: Violation): string {
  return [kind, heap, stack, allocStack, freeStack, label].join();
}
