import {
  type Audit,
  type Bytes,
  type Growth,
  type Heap,
  type Input,
  type Mark,
  type Milliseconds,
  type Module,
  type ModuleId,
  NO_STACK,
  type Note,
  type RealmInfo,
  type Scan,
  type StackId,
  type Violation,
  type Wrappers,
} from '../trace/trace.ts';
import { Accounts } from './accounts.ts';
import type { BlockTable, Row } from './block-table.ts';
import { withOccurrence } from './bursts.ts';
import type { EventContext } from './event-context.ts';
import { HeapLedger } from './heap-ledger.ts';
import { clipped, LEDGER_LIMITS, limitNote } from './limits.ts';
import type { Block, Observer } from './observer.ts';
import type { RealmBooks } from './realm-books.ts';
import { TICKS } from './recent-blocks.ts';
import type { SiteLedger } from './site-ledger.ts';
import { StackTable } from './stack-table.ts';
import { Table } from './table.ts';
import type { Tally } from './tally.ts';
import type { TimelineBuilder } from './timeline-builder.ts';

/** Calls that allocated nothing get a timeline point once they are this share of all calls. */
const QUIET_SHARE = 1 / 16;

/** Everything recorded in one realm. Events enter through its heaps; this class keeps what they have in common. */
export class Ledger implements RealmBooks {
  readonly info: RealmInfo;
  context: EventContext;
  /** Books the events that wait in a log. Whatever reads or changes the ledger calls it first. */
  catchUp = (): void => {};
  /** Is called before an event, or a batch of logged ones, gets its time. */
  onEvent: (() => void) | undefined;
  /** Where and when this worker was made. */
  createdStack: StackId | undefined;
  createdAt: Milliseconds | undefined;
  /** Told when a memory gets its first size, and when it grows. */
  onResize?: (fromBytes: Bytes, toBytes: Bytes) => void;
  readonly accounts: Accounts;
  readonly stacks = new StackTable((note) => this.note(note));
  readonly modules = new Table<Module>();
  readonly growths = new Table<Growth>();
  readonly marks = new Table<Mark>();
  readonly inputs = new Table<Input>();
  readonly audits = new Table<Audit>();
  readonly wrappers = new Table<Wrappers>();
  /** Is told the number of each round that ends. */
  onRound: ((round: number) => void) | undefined;
  /** The latest scan. It is replaced, never changed. */
  scan: Scan | undefined;
  /** Keyed by their text, so that each is listed once. */
  readonly notes = new Map<string, Note>();
  /** While there is one, every event is booked at once. */
  observers: readonly Observer[] = [];
  /** How many times a violation has occurred. */
  violationCount = 0;
  /** The linear memory of all heaps. */
  memoryBytes: Bytes = 0;
  private readonly heapTable = new Table<HeapLedger>();
  private readonly violationTable = new Table<Violation>();
  private readonly pointListeners = new Set<() => void>();
  private tick = 0;

  constructor(info: RealmInfo, context: EventContext) {
    this.info = info;
    this.context = context;
    this.accounts = new Accounts(info);
  }

  get totals(): Tally {
    return this.caughtUp().accounts.totals;
  }

  get blocks(): BlockTable {
    return this.caughtUp().accounts.blocks;
  }

  get sites(): Table<SiteLedger> {
    return this.caughtUp().accounts.sites;
  }

  get timeline(): TimelineBuilder {
    return this.caughtUp().accounts.timeline;
  }

  get heaps(): Table<HeapLedger> {
    return this.caughtUp().heapTable;
  }

  get violations(): Table<Violation> {
    return this.caughtUp().violationTable;
  }

  get clearedAt(): Milliseconds {
    return this.accounts.clearedAt;
  }

  /** Never goes backwards. */
  now(): Milliseconds {
    this.catchUp();
    this.tick = Math.max(this.tick, Math.floor(this.context.now() * TICKS));
    return this.tick / TICKS;
  }

  addHeap(source: Heap['source'], module?: ModuleId, shared = false): HeapLedger {
    const heap = new HeapLedger(this, this.heaps.rows.length, { source, module, shared, createdAt: this.now() });
    this.heaps.add(heap);
    return heap;
  }

  /** The time of a new event. Ends the timeline's span first if it is due. */
  beginEvent(): Milliseconds {
    this.onEvent?.();
    const previousTick = this.tick;
    const time = this.now();
    this.accounts.time = time;
    if (!this.accounts.timeline.isDue(time)) return time;
    // The span ends with its last event, not after the quiet that followed.
    const tick = Math.max(this.tick, previousTick + 1);
    this.tick = previousTick;
    this.endSpanAtTick();
    this.tick = tick;
    for (const listener of this.pointListeners) listener();
    this.accounts.time = this.tick / TICKS;
    return this.accounts.time;
  }

  /** Later blocks get a later time than any so far, however coarse the clock is. */
  endInstant(): void {
    this.catchUp();
    this.tick++;
  }

  isCounted(row: Row): boolean {
    return this.accounts.isCounted(row);
  }

  /** Runs a FinalizationRegistry callback. */
  finalize(callback: () => void): void {
    this.accounts.finalizerStart = this.now();
    this.tick++;
    try {
      callback();
    } finally {
      this.catchUp();
      this.accounts.finalizerStart = -1;
    }
  }

  blockOf(row: Row): Block {
    return this.accounts.blockOf(row);
  }

  report(violation: Violation): void {
    this.violationCount++;
    let kept = violation;
    if (!this.violations.has(keyOf(kept)) && this.violations.rows.length >= LEDGER_LIMITS.violations) {
      this.note(limitNote('violations', 'further ones are counted without their stacks'));
      kept = { ...violation, label: undefined, stack: NO_STACK, allocStack: NO_STACK, freeStack: NO_STACK };
    }
    const row = this.violations.editByKey(keyOf(kept), () => ({ ...kept, count: 0 }));
    if (row.count++ > 0) row.bursts = withOccurrence(row, violation.time, this.marks.rows);
    for (const observer of this.observers) observer.violated?.(violation);
  }

  mark(name: string, endsRound = false): void {
    if (this.marks.rows.length >= LEDGER_LIMITS.marks) {
      this.note(limitNote('marks', 'further ones are left out'));
      return;
    }
    this.now();
    const time = this.endSpanAtTick();
    this.marks.add({ name: clipped(name), time, ...(endsRound && { round: true }) });
    if (endsRound) this.accounts.roundEnds.push(time);
    if (endsRound) this.onRound?.(this.accounts.roundEnds.length);
    for (const listener of this.pointListeners) listener();
  }

  /** Ends a round: the app is in the same state as at the last call. */
  round(): void {
    this.mark(`Round ${this.accounts.roundEnds.length + 1}`, true);
  }

  input(control: number): void {
    if (this.inputs.rows.length >= LEDGER_LIMITS.inputs) {
      this.note(limitNote('inputs', 'further growth is measured by calls alone'));
      return;
    }
    this.now();
    this.inputs.add({ control, time: this.endSpanAtTick() });
  }

  /** Gives the calls since a heap's last allocation a timeline point, once they are a noticeable share of all. */
  countQuietCalls(heap: Tally, lastCall: number): void {
    const { timeline } = this;
    if (QUIET_SHARE * timeline.callCount >= lastCall - heap.lastCall) return;
    this.now();
    this.endSpanAtTick();
    timeline.countCall(heap, lastCall);
    timeline.touchHeap(heap, this.now());
    this.endSpanAtTick();
  }

  note({ code, text }: Note): void {
    if (this.notes.size < LEDGER_LIMITS.notes) this.notes.set(clipped(text), { code, text: clipped(text) });
  }

  dropNotes(code: Note['code']): void {
    for (const [key, note] of this.notes) if (note.code === code) this.notes.delete(key);
  }

  observe(observer: Observer): () => void {
    this.catchUp();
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

  /** Brings the blocks, the timeline and the sites' figures up to date. Call it before reading them. */
  settle(): void {
    this.now();
    this.accounts.recent?.adoptAll();
    this.endSpanAtTick();
    this.accounts.settle();
  }

  /** Starts counting afresh. Ids stay valid. */
  clear({ keepViolations = false }: { keepViolations?: boolean } = {}): void {
    const tallies = this.heaps.rows.map(({ tally }) => tally);
    this.accounts.clear(this.now(), tallies);
    this.tick++;
    this.growths.clear();
    this.marks.clear();
    this.inputs.clear();
    this.scan = undefined;
    if (!keepViolations) this.violations.clear();
  }

  private caughtUp(): this {
    this.catchUp();
    return this;
  }

  /** Ends the timeline's span and returns its end. Later events get a later time, however coarse the clock is. */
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
