import type { EventContext } from '../../heap/event-context.ts';
import type { HeapLedger } from '../../heap/heap-ledger.ts';
import type { Ledger } from '../../heap/ledger.ts';
import type { ModuleId } from '../../trace/trace.ts';
import { isMemory, isShared, type Memories } from '../memories.ts';
import type { Settings } from '../settings.ts';
import { type Destination, loseEvent } from '../sources/destination.ts';
import { receiveRings, sendRings } from './carrier.ts';
import { EventRing } from './event-ring.ts';
import { RingReader } from './ring-reader.ts';
import { RingWriter } from './ring-writer.ts';

const CATCH_UP_INTERVAL = 50;

type SharedDestination = Destination & { ring?: EventRing };

/** Makes the threads on a shared memory one heap, kept by the realm that first sent the memory. */
export class Threads {
  private readonly destinations = new WeakMap<WebAssembly.Memory, SharedDestination>();
  private readonly readers = new Set<RingReader>();
  private isSending = false;
  private isReceiving = false;

  constructor(
    private readonly ledger: Ledger,
    private readonly memories: Pick<Memories, 'heapOf'>,
    private readonly context: EventContext,
    private readonly settings: Pick<Settings, 'workers'>,
    /** Stops loggers from logging what must now go through a ring. */
    private readonly beforeSharing: () => void,
  ) {}

  /** Call it again when the settings change. */
  watchMessages(): void {
    if (!this.isReceiving) {
      receiveRings((memory, buffer) => {
        const ring = new EventRing(buffer);
        if (!this.destinations.has(memory))
          this.destinations.set(memory, { sink: new RingWriter(this.ledger.stacks, this.context, ring), ring });
      });
    }
    this.isReceiving = true;
    if (this.isSending || !this.settings.workers) return;
    this.isSending = true;
    sendRings(
      (value) => (isMemory(value) && isShared(value) ? this.ringOf(value)?.buffer : undefined),
      (memory) => this.ringOf(memory)?.noteUntracedThread(),
    );
  }

  destinationOf(memory: WebAssembly.Memory, module?: ModuleId): SharedDestination | undefined {
    let destination = this.destinations.get(memory);
    if (!destination) {
      const heap = this.memories.heapOf(memory, module);
      destination = heap && { sink: heap, heap };
      if (destination) this.destinations.set(memory, destination);
    }
    if (destination?.heap) destination.heap.facts.module ??= module;
    return destination;
  }

  /** Without every thread's events, a free of an unknown block is no violation, and a live block may be long gone. */
  checkCoverage({ heap }: Destination): void {
    if (!heap?.facts.shared || this.settings.workers) return;
    heap.loseEvents();
    const { name } = this.ledger.modules.rows[heap.facts.module ?? 0];
    this.ledger.note({
      code: 'threads-untraced',
      text: `${name} has shared memory, and workers are not traced: what other threads do is not counted.`,
    });
  }

  /** Reads what other threads have done so far. */
  catchUp(): void {
    for (const reader of this.readers) reader.catchUp();
  }

  private ringOf(memory: WebAssembly.Memory): EventRing | undefined {
    const destination = this.destinationOf(memory);
    if (!destination?.heap || destination.ring) return destination?.ring;
    try {
      destination.ring = new EventRing();
    } catch (error) {
      loseEvent(this.ledger, destination.heap, error);
      return undefined;
    }
    this.beforeSharing();
    const reader = new RingReader(this.ledger, destination.heap, destination.ring);
    const writer = new RingWriter(this.ledger.stacks, this.context, destination.ring, () => reader.catchUp());
    destination.sink = writer;
    reader.ownThread = writer.thread;
    this.follow(reader, destination.heap);
    return destination.ring;
  }

  /** A method of its own, so that the timer's closure does not hold the memory. */
  private follow(reader: RingReader, heap: HeapLedger): void {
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
