import type { Bytes, Growth, HeapId, Milliseconds, Module, Note, Violation } from '../trace/trace.ts';
import type { Accounts } from './accounts.ts';
import type { EventContext } from './event-context.ts';
import type { Observer } from './observer.ts';
import type { Table } from './table.ts';

/** What a heap uses of its realm's ledger. */
export interface RealmBooks {
  readonly accounts: Accounts;
  readonly context: EventContext;
  readonly observers: readonly Observer[];
  readonly heaps: { edit(id: HeapId): unknown };
  readonly modules: Table<Module>;
  readonly growths: Table<Growth>;
  memoryBytes: Bytes;
  catchUp(): void;
  onResize?(fromBytes: Bytes, toBytes: Bytes): void;
  now(): Milliseconds;
  beginEvent(): Milliseconds;
  report(violation: Violation): void;
  note(note: Note): void;
}
