import type { Row } from '../../heap/block-table.ts';
import type { HeapLedger } from '../../heap/heap-ledger.ts';
import type { Ledger } from '../../heap/ledger.ts';
import type { Address, Bytes, StackId } from '../../trace/trace.ts';

/** Takes events: a `HeapLedger`, or the writer of a ring that threads share. */
export interface HeapSink {
  allocate(address: Address, size: Bytes, align: number, stack: StackId, zeroed: boolean): void;
  /** True if it is known to have freed a live block. */
  free(address: Address, size: Bytes, align: number, stack: StackId): boolean;
  beginRealloc(address: Address, oldSize: Bytes, align: number, stack: StackId): Row;
  finishRealloc(row: Row, address: Address, size: Bytes, align: number, stack: StackId): void;
  resize(memoryBytes: Bytes, stack: StackId): void;
  loseEvents(): void;
}

/** Where the events of a memory go. The sink changes when the memory is first sent to another thread. */
export interface Destination {
  sink: HeapSink;
  /** Absent in a thread that was sent the memory. */
  heap?: HeapLedger;
}

/** A hook failed, most likely because the app had used up the stack or the memory. The app must not notice. */
export function loseEvent(ledger: Pick<Ledger, 'note'>, sink: HeapSink, error: unknown): void {
  try {
    sink.loseEvents();
    ledger.note({
      code: 'events-lost',
      text: `Some allocations or frees could not be recorded, so figures may be off: ${error}`,
    });
  } catch {
    // Still no room on the stack.
  }
}
