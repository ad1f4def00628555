import type { Accounts } from '../../heap/accounts.ts';
import { NO_ROW, type Row } from '../../heap/block-table.ts';
import { bookRun } from '../../heap/book-run.ts';
import type { HeapLedger } from '../../heap/heap-ledger.ts';
import type { RecentBlocks } from '../../heap/recent-blocks.ts';
import { type Address, NO_STACK, type StackId } from '../../trace/trace.ts';
import {
  alignOfLayout,
  EventKind,
  FREED,
  Header,
  KIND_BITS,
  Log,
  Recent,
  recentAt,
  recentKey,
  sizeOfLayout,
} from '../../wasm/logger/layout.ts';

const KIND_MASK = 2 ** KIND_BITS - 1;

export interface LoggedEvent {
  heap: HeapLedger;
  isFree: boolean;
  address: Address;
}

/** Books the log's records. */
export class LogReader {
  /** The block that a realloc is about to move. One half of a realloc may be logged and the other go to JavaScript. */
  private moving: Row = NO_ROW;
  private movingStack = NO_STACK;

  constructor(
    private readonly words: Int32Array,
    private readonly heaps: HeapLedger[],
    private readonly accounts: Accounts,
    private readonly recent: RecentBlocks,
  ) {}

  /** `end` is in words. After an error, as when the app has used up the stack, the next call goes on with the rest. */
  book(end: number): void {
    const { words, heaps } = this;
    for (let at = words[Header.booked]; at < end; at = words[Header.booked]) {
      const head = words[at + Log.head];
      const heap = heaps[head >>> KIND_BITS];
      if ((head & KIND_MASK) === EventKind.reallocated) heap.freeLogged(this.takeMoving(), this.movingStack);
      bookRun(this.accounts, this.recent, heap, words, end);
      if (words[Header.booked] !== at) continue;
      words[Header.booked] += Log.words;
      let isBooked = false;
      try {
        this.bookOne(heap, at);
        isBooked = true;
      } finally {
        // The stack may have overflowed, so this calls no function.
        heap.isComplete &&= isBooked;
      }
    }
  }

  /** The record that ends at the word `end`. */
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
    const value = words[at + Log.value];
    const isReused = words[at + Log.entry + Recent.key] === (recentKey(heap.id, address) | FREED);
    // Save what the slot held before: for a free the block itself, for an allocation the block that it displaced.
    if (address !== 0 && !isReused) this.recent.save(at + Log.entry, recentAt(heap.id, address));
    if (kind === EventKind.freeing) heap.freeLogged(heap.index.find(address), value);
    else if (kind === EventKind.reallocating) this.begin(heap.index.find(address), value);
    else {
      const layout = words[at + Log.layout];
      heap.allocateLogged(address, sizeOfLayout(layout), alignOfLayout(layout), ~value, words[at + Log.call]);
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
