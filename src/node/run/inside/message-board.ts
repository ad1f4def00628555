import { getEnvironmentData, setEnvironmentData } from 'node:worker_threads';
import { MAX_MESSAGES, type SentMessage } from '../../../tracer/senders/sent-message.ts';

const BOARD_KEY = 'wasm-memory.message-board';
/** Numbers in a record: its own number, the message's name, its cause's, and where the text of its stack lies. */
const RECORD = 9;
const TEXT_BYTES = 2 ** 24;
/** The two counters at the start of the buffer. */
const [RECORDS_TAKEN, TEXT_TAKEN] = [0, 1];
const RECORDS_START = 8;
const TEXT_START = RECORDS_START + 8 * RECORD * MAX_MESSAGES;

/** The latest messages that any thread of the process has posted, in a ring, and each of their stacks once. */
export class MessageBoard {
  #views = viewsOf(getEnvironmentData(BOARD_KEY) as SharedArrayBuffer | undefined);
  readonly #placeOfText = new Map<string, [start: number, length: number]>();
  readonly #textAt = new Map<number, string>();
  #readCount = 0;

  get hasWorkers(): boolean {
    return this.#views !== undefined;
  }

  /** Call it before starting a worker. Memory that is never touched costs nothing. */
  share(): void {
    if (this.#views) return;
    const buffer = new SharedArrayBuffer(TEXT_START + TEXT_BYTES);
    setEnvironmentData(BOARD_KEY, buffer);
    this.#views = viewsOf(buffer);
  }

  write({ key, channel, at, stack, cause }: SentMessage): void {
    if (!this.#views) return;
    const { counters, records, text } = this.#views;
    let place = this.#placeOfText.get(stack);
    if (!place) {
      const length = Atomics.load(counters, TEXT_TAKEN) < TEXT_BYTES ? Buffer.byteLength(stack) : 0;
      const start = Atomics.add(counters, TEXT_TAKEN, length);
      place = length > 0 && start + length <= TEXT_BYTES ? [start, text.write(stack, start)] : [0, 0];
      this.#placeOfText.set(stack, place);
    }
    const number = Atomics.add(counters, RECORDS_TAKEN, 1);
    const start = (number % MAX_MESSAGES) * RECORD;
    records.set([0, key, channel, at, cause?.key ?? 0, cause?.channel ?? 0, cause?.at ?? 0, ...place], start);
    // The atomic step makes the rest visible before the number that says that it is there.
    Atomics.add(counters, RECORDS_TAKEN, 0);
    records[start] = number + 1;
  }

  /** Gives each record once. */
  read(hear: (sent: SentMessage) => void): void {
    if (!this.#views) return;
    const { counters, records, text } = this.#views;
    const count = Atomics.load(counters, RECORDS_TAKEN);
    for (this.#readCount = Math.max(this.#readCount, count - MAX_MESSAGES); this.#readCount < count; ) {
      const first = (this.#readCount % MAX_MESSAGES) * RECORD;
      // It is still being written.
      if (records[first] <= this.#readCount) return;
      const [, key, channel, at, causeKey, causeChannel, causeAt, start, length] = records.slice(first, first + RECORD);
      if (records[first] !== ++this.#readCount) continue;
      const stack = length === 0 ? '' : (this.#textAt.get(start) ?? text.toString('utf8', start, start + length));
      if (stack) this.#textAt.set(start, stack);
      const cause = causeKey ? { key: causeKey, channel: causeChannel, at: causeAt } : undefined;
      hear({ key, channel, at, stack, cause });
    }
  }
}

function viewsOf(
  buffer?: SharedArrayBuffer,
): { counters: Uint32Array; records: Float64Array; text: Buffer } | undefined {
  return (
    buffer && {
      counters: new Uint32Array(buffer, 0, 2),
      records: new Float64Array(buffer, RECORDS_START, RECORD * MAX_MESSAGES),
      text: Buffer.from(buffer, TEXT_START, TEXT_BYTES),
    }
  );
}
