import { LONGEST_SAVE } from '../mailbox.ts';
import { END_SIGNALS, type EndSignal } from '../session.ts';

/** A thread starts in a few hundredths of a second, unless the machine is overloaded. */
const LONGEST_START = 10_000;

// The cells. The last two are the first of one for each signal.
const REQUEST = 0;
const SAVING = 1;
const PHASE = 2;
const HANDLED = 3;
const RECEIVED = HANDLED + END_SIGNALS.length;
const CELL_COUNT = RECEIVED + END_SIGNALS.length;

// `REQUEST` holds one of these, or one more than the id of the thread whose workers are about to be stopped.
const IDLE = 0;
const CLOSED = -1;
const BUSY = -2;

/** What the watchdog is doing. `dying` is between a deadly signal and the end. */
const PHASES = ['absent', 'starting', 'watching', 'guarding', 'dying'] as const;
type Phase = (typeof PHASES)[number];

/** The memory through which a process's threads and its watchdog talk, since they cannot count on an event loop. */
export class SharedState {
  /** Whether this thread is blocked here, and so in the middle of nothing else. */
  isWaiting = false;
  readonly #cells: Int32Array;

  constructor(readonly buffer = new SharedArrayBuffer(CELL_COUNT * Int32Array.BYTES_PER_ELEMENT)) {
    this.#cells = new Int32Array(buffer);
  }

  get phase(): Phase {
    return PHASES[Atomics.load(this.#cells, PHASE)];
  }

  set phase(phase: Phase) {
    this.#set(PHASE, PHASES.indexOf(phase));
  }

  /** Blocks until the watchdog has started. Says whether it has. */
  awaitWatchdog(): boolean {
    this.#wait(PHASE, PHASES.indexOf('starting'), LONGEST_START);
    return this.phase !== 'absent' && this.phase !== 'starting';
  }

  /** Blocks while the watchdog ends the process, so that the app runs no further than it would have. */
  awaitDeath(): void {
    this.#wait(PHASE, Atomics.load(this.#cells, PHASE), LONGEST_START);
  }

  /** Blocks until the watchdog has had the workers under that thread saved, and that thread too unless it is the asker. */
  requestSave(threadId: number): void {
    if (this.awaitWatchdog() && this.#takeWhenIdle(threadId + 1)) {
      this.#wait(REQUEST, threadId + 1, LONGEST_SAVE);
    }
  }

  async serveRequests(save: (threadId: number) => Promise<void>): Promise<void> {
    for (let request = IDLE; request !== CLOSED; request = Atomics.load(this.#cells, REQUEST)) {
      if (request > 0) await save(request - 1).finally(() => this.#release(request));
      else await Atomics.waitAsync(this.#cells, REQUEST, request).value;
    }
  }

  /** For the watchdog's own errands. Says whether `work` ran, which it does not once the process is ending. */
  async exclusively(work: () => Promise<void>): Promise<boolean> {
    for (;;) {
      const found = Atomics.compareExchange(this.#cells, REQUEST, IDLE, BUSY);
      if (found === CLOSED) return false;
      if (found === IDLE) break;
      await Atomics.waitAsync(this.#cells, REQUEST, found).value;
    }
    await work().finally(() => this.#release(BUSY));
    return true;
  }

  /** Blocks until the watchdog has let go of every thread, and keeps it from touching one again. */
  closeWhenIdle(): void {
    this.#takeWhenIdle(CLOSED);
  }

  close(): void {
    this.#set(REQUEST, CLOSED);
  }

  get isClosed(): boolean {
    return Atomics.load(this.#cells, REQUEST) === CLOSED;
  }

  /** Whether any thread is busy saving itself. */
  get isSaving(): boolean {
    return Atomics.load(this.#cells, SAVING) > 0;
  }

  whileSaving(save: () => void): void {
    Atomics.add(this.#cells, SAVING, 1);
    try {
      save();
    } finally {
      Atomics.sub(this.#cells, SAVING, 1);
    }
  }

  /** Whether the app listens for the signal itself. */
  isHandled(signal: EndSignal): boolean {
    return Atomics.load(this.#cells, HANDLED + END_SIGNALS.indexOf(signal)) === 1;
  }

  setHandled(signal: EndSignal, handled: boolean): void {
    this.#set(HANDLED + END_SIGNALS.indexOf(signal), Number(handled));
  }

  /** How often the app's listeners have been called for the signal. */
  receivedCount(signal: EndSignal): number {
    return Atomics.load(this.#cells, RECEIVED + END_SIGNALS.indexOf(signal));
  }

  countReceived(signal: EndSignal): void {
    Atomics.add(this.#cells, RECEIVED + END_SIGNALS.indexOf(signal), 1);
  }

  #wait(cell: number, value: number, timeout: number): string {
    this.isWaiting = true;
    const outcome = Atomics.wait(this.#cells, cell, value, timeout);
    this.isWaiting = false;
    return outcome;
  }

  #set(cell: number, value: number): void {
    Atomics.store(this.#cells, cell, value);
    Atomics.notify(this.#cells, cell);
  }

  #release(request: number): void {
    Atomics.compareExchange(this.#cells, REQUEST, request, IDLE);
    Atomics.notify(this.#cells, REQUEST);
  }

  #takeWhenIdle(request: number): boolean {
    for (;;) {
      const found = Atomics.compareExchange(this.#cells, REQUEST, IDLE, request);
      if (found === IDLE) break;
      if (found === CLOSED || this.#wait(REQUEST, found, LONGEST_SAVE) === 'timed-out') return false;
    }
    Atomics.notify(this.#cells, REQUEST);
    return true;
  }
}
