import { END_SIGNALS, type EndSignal } from './session.ts';

/** How long a thread has to save itself. One that is blocked in a native call never answers. */
export const SAVE_TIMEOUT = 5000;
/** A signal that reaches the command and the script this close together is one signal, sent to their group. */
const SAME_SIGNAL_WINDOW = 2000n;

// The request cell holds one of these, or the id of the first thread to save.
const IDLE = -1;
const CLOSED = -2;

/** The memory through which the script's threads and the watchdog talk, since they cannot count on an event loop. */
export class SharedState {
  readonly #receivedAt: BigInt64Array;
  readonly #handled: Int32Array;
  readonly #request: Int32Array;

  static create(): SharedState {
    const state = new SharedState(new SharedArrayBuffer(END_SIGNALS.length * 12 + 4));
    state.#request[0] = IDLE;
    return state;
  }

  constructor(readonly buffer: SharedArrayBuffer) {
    this.#receivedAt = new BigInt64Array(buffer, 0, END_SIGNALS.length);
    this.#handled = new Int32Array(buffer, END_SIGNALS.length * 8, END_SIGNALS.length);
    this.#request = new Int32Array(buffer, END_SIGNALS.length * 12, 1);
  }

  /** Blocks until the watchdog has had this thread and all younger ones saved. After the `last` request it rests. */
  requestSave(firstThreadId: number, last = false): void {
    if (!this.#changeWhenIdle(firstThreadId)) return;
    if (last) this.#changeWhenIdle(CLOSED);
    else Atomics.wait(this.#request, 0, firstThreadId, 2 * SAVE_TIMEOUT);
  }

  async serveRequests(save: (firstThreadId: number) => Promise<void>): Promise<void> {
    for (;;) {
      await Atomics.waitAsync(this.#request, 0, IDLE).value;
      const request = Atomics.load(this.#request, 0);
      if (request === CLOSED) return;
      if (request === IDLE) continue;
      await save(request);
      Atomics.store(this.#request, 0, IDLE);
      Atomics.notify(this.#request, 0);
    }
  }

  /** Whether the script listens for the signal itself. */
  isHandled(signal: EndSignal): boolean {
    return Atomics.load(this.#handled, END_SIGNALS.indexOf(signal)) === 1;
  }

  setHandled(signal: EndSignal, handled: boolean): void {
    Atomics.store(this.#handled, END_SIGNALS.indexOf(signal), Number(handled));
  }

  /** The script got this signal without our help. */
  setReceived(signal: EndSignal): void {
    Atomics.store(this.#receivedAt, END_SIGNALS.indexOf(signal), now());
  }

  /** Whether the script has just got the signal that the command got. One receipt answers for one signal. */
  takeReceipt(signal: EndSignal): boolean {
    const receivedAt = Atomics.exchange(this.#receivedAt, END_SIGNALS.indexOf(signal), 0n);
    return receivedAt > 0n && now() - receivedAt < SAME_SIGNAL_WINDOW;
  }

  #changeWhenIdle(value: number): boolean {
    for (;;) {
      const found = Atomics.compareExchange(this.#request, 0, IDLE, value);
      if (found === IDLE) break;
      if (found === CLOSED || Atomics.wait(this.#request, 0, found, 2 * SAVE_TIMEOUT) === 'timed-out') return false;
    }
    Atomics.notify(this.#request, 0);
    return true;
  }
}

// Taken before the script can replace it with a fake clock.
const nanoseconds = process.hrtime.bigint;

function now(): bigint {
  return nanoseconds() / 1_000_000n;
}
