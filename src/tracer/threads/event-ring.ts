/** 128 MB of address space, of which the system provides only the pages that get written. */
export const RING_RECORDS = 2 ** 22;
/** Records kept free, since several threads may pass the check for room before any of them claims a record. */
const SLACK = 4096;
/** How many ms to wait for an unfinished record. A thread that was terminated after claiming one never finishes it. */
const TIMEOUT = 5000;

const WORDS = 8;
const Header = { claimed: 0, read: 1, threads: 2, overflowed: 3, untracedThread: 4 } as const;

/** The words of a record after its first, which holds its kind and thread. */
export type Values = [number, number, number, number, number, number, number];

/**
 * The events of all threads on one memory, in one order: a ring in shared memory with many writers and one reader.
 * No thread ever waits for another, so tracing cannot deadlock an app.
 */
export class EventRing {
  readonly buffer: SharedArrayBuffer;
  private readonly words: Int32Array;
  private stuckSince: number | undefined;

  constructor(buffer = new SharedArrayBuffer((RING_RECORDS + 1) * WORDS * 4)) {
    this.buffer = buffer;
    this.words = new Int32Array(buffer);
  }

  /** Once full it stays closed: figures that stop are better than figures that drift. */
  get overflowed(): boolean {
    return Atomics.load(this.words, Header.overflowed) !== 0;
  }

  /** Some thread has the memory but not the ring. */
  get hasUntracedThread(): boolean {
    return Atomics.load(this.words, Header.untracedThread) !== 0;
  }

  noteUntracedThread(): void {
    Atomics.store(this.words, Header.untracedThread, 1);
  }

  newThread(): number {
    return Atomics.add(this.words, Header.threads, 1);
  }

  /** `kind` is from 1 to 255. */
  write(kind: number, thread: number, values: Values): void {
    const { words } = this;
    const unread = (Atomics.load(words, Header.claimed) - Atomics.load(words, Header.read)) | 0;
    if (unread > RING_RECORDS - SLACK) Atomics.store(words, Header.overflowed, 1);
    if (this.overflowed) return;
    const at = positionOf(Atomics.add(words, Header.claimed, 1));
    for (let i = 1; i < WORDS; i++) words[at + i] = values[i - 1];
    Atomics.store(words, at, kind | (thread << 8));
  }

  /** Reads up to the records claimed so far, or to the first unfinished one. Returns false if one had to be given up. */
  read(visit: (kind: number, thread: number, values: Values) => void): boolean {
    const { words } = this;
    const values: Values = [0, 0, 0, 0, 0, 0, 0];
    const end = Atomics.load(words, Header.claimed);
    let isWhole = true;
    for (let next = Atomics.load(words, Header.read); next !== end; ) {
      const at = positionOf(next);
      const head = Atomics.exchange(words, at, 0);
      if (head === 0) {
        this.stuckSince ??= performance.now();
        if (performance.now() - this.stuckSince < TIMEOUT) break;
        isWhole = false;
      }
      this.stuckSince = undefined;
      for (let i = 1; i < WORDS; i++) values[i - 1] = words[at + i];
      next = (next + 1) | 0;
      Atomics.store(words, Header.read, next);
      if (head !== 0) visit(head & 0xff, head >>> 8, values);
    }
    return isWhole;
  }
}

function positionOf(record: number): number {
  return ((record & (RING_RECORDS - 1)) + 1) * WORDS;
}
