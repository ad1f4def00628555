import { END_SIGNALS, type EndSignal } from './session.ts';

/** The longest that the script is kept waiting for a save, however large the heap. */
export const LONGEST_SAVE = 60_000;
/** A signal that reaches the command and the script this close together is one signal, sent to their group. */
const SAME_SIGNAL_WINDOW = 2000;

// The cells. The last two are the first of one for each signal.
const REQUEST = 0;
const SAVING = 1;
const HANDLED = 2;
const RECEIVED_AT = HANDLED + END_SIGNALS.length;
const CELL_COUNT = RECEIVED_AT + END_SIGNALS.length;

// `REQUEST` holds one of these, or the id of the first worker to save.
const IDLE = 0;
const CLOSED = -1;

// Taken before the script can replace it with a fake clock. It counts from the same instant in every thread.
const { uptime } = process;

/** The memory through which the script's threads and the watchdog talk, since they cannot count on an event loop. */
export class SharedState {
  readonly #cells: Int32Array;

  constructor(readonly buffer = new SharedArrayBuffer(CELL_COUNT * Int32Array.BYTES_PER_ELEMENT)) {
    this.#cells = new Int32Array(buffer);
  }

  /** Blocks until the watchdog has had that worker and all younger ones saved. After the `last` request it rests. */
  requestSave(firstThreadId: number, last = false): void {
    if (!this.#requestWhenIdle(firstThreadId)) return;
    if (last) this.#requestWhenIdle(CLOSED);
    else Atomics.wait(this.#cells, REQUEST, firstThreadId, LONGEST_SAVE);
  }

  async serveRequests(save: (firstThreadId: number) => Promise<void>): Promise<void> {
    for (;;) {
      await Atomics.waitAsync(this.#cells, REQUEST, IDLE).value;
      const request = Atomics.load(this.#cells, REQUEST);
      if (request === CLOSED) return;
      if (request === IDLE) continue;
      await save(request);
      Atomics.store(this.#cells, REQUEST, IDLE);
      Atomics.notify(this.#cells, REQUEST);
    }
  }

  /** Refuses all further requests, for when there is no watchdog to serve them. */
  close(): void {
    Atomics.store(this.#cells, REQUEST, CLOSED);
    Atomics.notify(this.#cells, REQUEST);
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

  /** Whether the script listens for the signal itself. */
  isHandled(signal: EndSignal): boolean {
    return Atomics.load(this.#cells, HANDLED + END_SIGNALS.indexOf(signal)) === 1;
  }

  setHandled(signal: EndSignal, handled: boolean): void {
    Atomics.store(this.#cells, HANDLED + END_SIGNALS.indexOf(signal), Number(handled));
  }

  /** The script got this signal without our help. */
  setReceived(signal: EndSignal): void {
    Atomics.store(this.#cells, RECEIVED_AT + END_SIGNALS.indexOf(signal), now());
  }

  /** Whether the script has just got the signal that the command got. One receipt answers for one signal. */
  takeReceipt(signal: EndSignal): boolean {
    const receivedAt = Atomics.exchange(this.#cells, RECEIVED_AT + END_SIGNALS.indexOf(signal), 0);
    return receivedAt !== 0 && (now() - receivedAt) >>> 0 < SAME_SIGNAL_WINDOW;
  }

  #requestWhenIdle(request: number): boolean {
    for (;;) {
      const found = Atomics.compareExchange(this.#cells, REQUEST, IDLE, request);
      if (found === IDLE) break;
      if (found === CLOSED || Atomics.wait(this.#cells, REQUEST, found, LONGEST_SAVE) === 'timed-out') return false;
    }
    Atomics.notify(this.#cells, REQUEST);
    return true;
  }
}

/** Milliseconds, wrapping round to fit a cell. */
function now(): number {
  return (uptime() * 1000) | 0;
}
