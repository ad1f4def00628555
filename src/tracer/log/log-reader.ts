import { NO_ROW, type Row } from '../../heap/block-table.ts';
import type { HeapLedger } from '../../heap/heap-ledger.ts';
import { type Address, NO_STACK, type StackId } from '../../trace/trace.ts';
import { EventKind, KIND_BITS, Log } from '../../wasm/recorder/layout.ts';
import { alignment } from '../sources/hook-arguments.ts';

const KIND_MASK = 2 ** KIND_BITS - 1;

export interface LoggedEvent {
  heap: HeapLedger;
  isFree: boolean;
  address: Address;
}

/** Books the log's records. */
export class LogReader {
  /** The block that a realloc is about to move. One half of a realloc may be logged, and the other passed on. */
  private moving: Row = NO_ROW;
  private movingStack = NO_STACK;

  constructor(
    private readonly words: Int32Array,
    private readonly heaps: HeapLedger[],
  ) {}

  /** `end` is in words. */
  book(end: number): void {
    const { words, heaps } = this;
    let at: number = Log.start;
    try {
      while (at < end) {
        const heap = heaps[words[at + Log.head] >>> KIND_BITS];
        const next = heap.bookRun(words, at, end);
        if (next === at) this.bookOne(heap, at);
        at = next === at ? at + Log.words : next;
      }
    } finally {
      // After an error, as when the app has used up the stack. That leaves no room to call anything.
      for (; at < end; at += Log.words) heaps[words[at + Log.head] >>> KIND_BITS].isComplete = false;
    }
  }

  /** The record that ends here, in words. */
  recordBefore(end: number): LoggedEvent {
    const at = end - Log.words;
    const head = this.words[at + Log.head];
    const isFree = (head & KIND_MASK) === EventKind.freeing;
    return { heap: this.heaps[head >>> KIND_BITS], isFree, address: this.words[at + Log.address] >>> 0 };
  }

  private bookOne(heap: HeapLedger, at: number): void {
    const { words } = this;
    const kind = words[at + Log.head] & KIND_MASK;
    const address = words[at + Log.address] >>> 0;
    const answer = words[at + Log.answer];
    if (kind === EventKind.freeing) heap.freeLogged(heap.rowAt(address), answer);
    else if (kind === EventKind.reallocating) this.begin(heap.rowAt(address), answer);
    else {
      if (kind === EventKind.reallocated) heap.freeLogged(this.takeMoving(), this.movingStack);
      const align = alignment(words[at + Log.align]);
      heap.allocateLogged(address, words[at + Log.size] >>> 0, align, answer, words[at + Log.call]);
    }
  }

  begin(row: Row, stack: StackId): void {
    this.moving = row;
    this.movingStack = stack;
  }

  takeMoving(): Row {
    const row = this.moving;
    this.moving = NO_ROW;
    return row;
  }
}
