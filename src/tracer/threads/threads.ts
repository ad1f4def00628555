import type { HeapLedger } from '../../heap/heap-ledger.ts';
import type { ModuleId } from '../../trace/trace.ts';
import { isMemory, isShared } from '../memories.ts';
import type { HeapSink } from '../sources/module-hooks.ts';
import type { Tracer } from '../tracer.ts';
import { receiveJournals, sendJournals } from './carrier.ts';
import { Journal } from './journal.ts';
import { JournalReader } from './journal-reader.ts';
import { JournalWriter } from './journal-writer.ts';

const CATCH_UP_INTERVAL = 50;

/** Where an instance's events go. It changes when its memory is first sent to another thread. */
export interface Outlet {
  sink: HeapSink;
  /** Absent in a thread that was sent the memory. */
  heap?: HeapLedger;
  journal?: Journal;
}

/** Makes the threads on a shared memory one heap, kept by the realm that first sent the memory. */
export class Threads {
  private readonly tracer: Tracer;
  private readonly outlets = new WeakMap<WebAssembly.Memory, Outlet>();
  private readonly readers = new Set<JournalReader>();
  private isSending = false;
  private isReceiving = false;

  constructor(tracer: Tracer) {
    this.tracer = tracer;
  }

  /** Call it again when the settings change. */
  watchMessages(): void {
    if (!this.isReceiving) {
      receiveJournals((memory, buffer) => {
        const journal = new Journal(buffer);
        if (!this.outlets.has(memory))
          this.outlets.set(memory, { sink: new JournalWriter(this.tracer, journal), journal });
      });
    }
    this.isReceiving = true;
    if (this.isSending || !this.tracer.settings.workers) return;
    this.isSending = true;
    sendJournals(
      (value) => (isMemory(value) && isShared(value) ? this.journalOf(value)?.buffer : undefined),
      (memory) => this.journalOf(memory)?.noteUntracedThread(),
    );
  }

  outletOf(memory: WebAssembly.Memory, module?: ModuleId): Outlet | undefined {
    let outlet = this.outlets.get(memory);
    if (!outlet) {
      const heap = this.tracer.memories.heapOf(memory, module);
      outlet = heap && { sink: heap, heap };
      if (outlet) this.outlets.set(memory, outlet);
    }
    if (outlet?.heap) outlet.heap.facts.module ??= module;
    return outlet;
  }

  /** Without every thread's events, a free of an unknown block is no violation, and a live block may be long gone. */
  checkCoverage({ heap }: Outlet): void {
    if (!heap?.facts.shared || this.tracer.settings.workers) return;
    heap.loseEvents();
    const { name } = this.tracer.ledger.modules.rows[heap.facts.module ?? 0];
    this.tracer.ledger.note(
      `${name} has shared memory, and workers are not traced: what other threads do is not counted.`,
    );
  }

  /** Reads what other threads have done so far. */
  catchUp(): void {
    for (const reader of this.readers) reader.catchUp();
  }

  private journalOf(memory: WebAssembly.Memory): Journal | undefined {
    const outlet = this.outletOf(memory);
    if (!outlet?.heap || outlet.journal) return outlet?.journal;
    try {
      outlet.journal = new Journal();
    } catch (error) {
      this.tracer.lostEvent(outlet.heap, error);
      return undefined;
    }
    const reader = new JournalReader(this.tracer.ledger, outlet.heap, outlet.journal);
    outlet.sink = new JournalWriter(this.tracer, outlet.journal, () => reader.catchUp());
    this.follow(reader, outlet.heap);
    return outlet.journal;
  }

  /** A method of its own, so that the timer's closure does not hold the memory. */
  private follow(reader: JournalReader, heap: HeapLedger): void {
    this.readers.add(reader);
    const timer = setInterval(() => {
      if (heap.facts.collectedAt === undefined) return reader.catchUp();
      clearInterval(timer);
      this.readers.delete(reader);
    }, CATCH_UP_INTERVAL);
    // In Node it must not keep the process alive.
    timer.unref?.();
  }
}
