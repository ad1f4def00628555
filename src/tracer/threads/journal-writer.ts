import { NO_ROW, type Row } from '../../heap/block-table.ts';
import { clipped, LEDGER_LIMITS } from '../../heap/limits.ts';
import { type Address, type Bytes, NO_STACK, type StackId } from '../../trace/trace.ts';
import type { HeapSink } from '../sources/module-hooks.ts';
import type { Tracer } from '../tracer.ts';
import type { Journal, Values } from './journal.ts';
import { type Definition, Kind, NO_LABEL, TIME_SPLIT } from './records.ts';

/** Takes one thread's events in place of a heap. A free is written before it runs and an allocation after: true order. */
export class JournalWriter implements HeapSink {
  private readonly tracer: Tracer;
  private readonly journal: Journal;
  private readonly thread: number;
  private readonly afterEvent: () => void;
  private readonly definedStacks = new Set([NO_STACK]);
  private readonly labelIds = new Map<string, number>();

  constructor(tracer: Tracer, journal: Journal, afterEvent: () => void = () => {}) {
    this.tracer = tracer;
    this.journal = journal;
    this.thread = journal.newThread();
    this.afterEvent = afterEvent;
  }

  allocate(address: Address, size: Bytes, align: number, stack: StackId, zeroed: boolean): void {
    this.write(zeroed ? Kind.allocateZeroed : Kind.allocate, address, size, align, stack);
  }

  free(address: Address, size: Bytes, align: number, stack: StackId): boolean {
    this.write(Kind.free, address, size, align, stack);
    return false;
  }

  beginRealloc(address: Address, oldSize: Bytes, align: number, stack: StackId): Row {
    this.write(Kind.beginRealloc, address, oldSize, align, stack);
    return NO_ROW;
  }

  finishRealloc(_row: Row, address: Address, size: Bytes, align: number, stack: StackId): void {
    this.write(Kind.finishRealloc, address, size, align, stack);
  }

  resize(memoryBytes: Bytes, stack: StackId): void {
    // In KiB, since 4 GiB does not fit a word.
    this.write(Kind.resize, 0, memoryBytes / 1024, 0, stack);
  }

  loseEvents(): void {
    this.journal.noteUntracedThread();
  }

  private write(kind: number, address: Address, size: Bytes, align: number, stack: StackId): void {
    if (!this.definedStacks.has(stack)) {
      this.definedStacks.add(stack);
      this.define({ stack, frames: this.tracer.ledger.stacks.framesOf(stack) });
    }
    const time = (performance.timeOrigin + performance.now()) * 1000;
    const values: Values = [address, size, align, stack, this.labelId(), time / TIME_SPLIT, time % TIME_SPLIT];
    this.journal.write(kind, this.thread, values);
    this.afterEvent();
  }

  private labelId(): number {
    const name = this.tracer.labels.current();
    if (name === undefined) return NO_LABEL;
    if (!this.labelIds.has(name) && this.labelIds.size < LEDGER_LIMITS.sites) {
      this.define({ label: this.labelIds.size, name: clipped(name) });
      this.labelIds.set(name, this.labelIds.size);
    }
    return this.labelIds.get(name) ?? NO_LABEL;
  }

  private define(definition: Definition): void {
    const values: Values = [0, 0, 0, 0, 0, 0, 0];
    const perRecord = values.length * 2;
    const json = JSON.stringify(definition);
    const text = json.padEnd(Math.ceil(json.length / perRecord) * perRecord);
    for (let start = 0; start < text.length; start += perRecord) {
      for (let i = 0; i < values.length; i++) {
        values[i] = text.charCodeAt(start + 2 * i) | (text.charCodeAt(start + 2 * i + 1) << 16);
      }
      this.journal.write(Kind.text, this.thread, values);
    }
    this.journal.write(Kind.defined, this.thread, values);
  }
}
