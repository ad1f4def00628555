import type { Ledger } from '../../heap/ledger.ts';
import type { Milliseconds } from '../../trace/trace.ts';
import { type Handled, SenderStacks } from './sender-stacks.ts';
import { epochTime, keyOf, MAX_MESSAGES, type MessageName, type SentMessage, START } from './sent-message.ts';

/** Two threads' readings of the time of day can differ by this much. */
const CLOCK_SLACK: Milliseconds = 2;
/** How long a message waits for its sender's stack. A sender that is not traced never replies. */
const TIMEOUT: Milliseconds = 10_000;
const CAUSE_TIMEOUT: Milliseconds = 500;
/** The longest chain of senders. Two workers that reply to each other would make an endless one. */
const MAX_SENDERS = 3;

/** A worker's own scope or a port, as its receiver knows it. */
export interface Port {
  address: string;
  /** The number of the last message. */
  number: number;
  /** The sender's channel, once a message could have come from no other. */
  channel: number;
}

interface Received extends Handled {
  port: Port;
  key: number;
  at: number;
  isOver?(): boolean;
}

/** Finds the senders of the messages that allocated in this worker. Where two lines could have sent one, it names none. */
export class Inbox {
  /** The channels that have turned out to lead here, until the side channel has told of them. */
  readonly channels = new Set<number>();
  readonly #stacks: SenderStacks;
  readonly #heard = new Map<number, SentMessage[]>();
  #start: Pick<Received, 'port' | 'key' | 'at'> | undefined;
  /** Those on which its own last message could have come. They tell which of the lines that start its script made it. */
  #possibleChannels: Set<number> | undefined;
  #current: Received | undefined;
  #waiting: Received[] = [];
  #count = 0;

  constructor(
    private readonly ledger: Ledger,
    readonly own: Port,
    /** Is told when there is something to find a sender for. */
    onNeed: () => void,
  ) {
    this.#stacks = new SenderStacks(ledger);
    this.#start = { port: own, key: keyOf(own.address, START), at: epochTime() };
    let isFirst = true;
    ledger.onEvent = (): void => {
      const message = this.#handling();
      if (message && this.#waiting.at(-1) !== message) {
        if (this.#waiting.push(message) > MAX_MESSAGES) this.#waiting.splice(0, MAX_MESSAGES / 2);
        onNeed();
      } else if (isFirst) onNeed();
      isFirst = false;
    };
  }

  /** Call it before the app's listeners. `isOver` says when they and their microtasks have run. */
  receive(port: Port, message: unknown, isOver: () => boolean): void {
    const from = this.#endCurrent();
    const key = keyOf(port.address, ++port.number, message);
    this.#current = { port, key, at: epochTime(), isOver, call: ++this.#count, from, to: Number.POSITIVE_INFINITY };
  }

  /** The message that is being handled. */
  current(): MessageName | undefined {
    const message = this.#handling();
    return message && { key: message.key, channel: message.port.channel, at: message.at };
  }

  hear(sent: SentMessage): void {
    const others = this.#heard.get(sent.key)?.filter(({ channel }) => channel !== sent.channel) ?? [];
    this.#heard.set(sent.key, [...others, sent]);
    if (this.#heard.size > MAX_MESSAGES) this.#heard.delete(this.#heard.keys().next().value as number);
  }

  /** Gives waiting messages their senders, which have reported up to `heardUntil`. Unless `urgent`, this may wait. */
  attribute(heardUntil: number, urgent: boolean): void {
    this.#handling();
    if (this.#waiting.length > 0 && (urgent || this.#stacks.isRested)) {
      const found: [Handled, string[]][] = [];
      const now = epochTime();
      this.#waiting = this.#waiting.filter((message) => {
        const stacks = message.at <= heardUntil ? this.#sendersOf(message, now - message.at) : undefined;
        if (stacks?.length) found.push([message, stacks]);
        return message === this.#current || (!stacks && now - message.at < TIMEOUT);
      });
      this.#stacks.extend(found);
    }
    const all = this.#start ? this.#candidatesOn(this.#start) : [];
    const starts = all.filter(({ channel }) => this.#possibleChannels?.has(channel) ?? true);
    const stack = commonStack(starts);
    if (!stack || !this.#start) return;
    // Of several from one line, the latest made this worker or one of the same pool.
    const madeAt = starts.reduce((latest, { at }) => Math.max(latest, at), 0);
    this.#stacks.noteCreator(stack, Math.min(0, madeAt - this.#start.at));
    this.#start = undefined;
  }

  /** The senders' stacks, nearest first. Undefined while more of them may still arrive. */
  #sendersOf(message: Received, waited: Milliseconds): string[] | undefined {
    let candidates = this.#candidatesOn(message);
    if (candidates.length === 0) return undefined;
    if (message.port === this.own) this.#possibleChannels = new Set(candidates.map(({ channel }) => channel));
    if (!this.#agreed(candidates)) this.#stacks.noteUnknown();
    const stacks: string[] = [];
    for (let sent = this.#agreed(candidates); sent; sent = this.#agreed(candidates)) {
      if (stacks.push(sent.stack) === MAX_SENDERS || !sent.cause || candidates.length > 1) break;
      candidates = this.#candidates(sent.cause);
      if (candidates.length === 0 && waited < CAUSE_TIMEOUT) return undefined;
    }
    return stacks;
  }

  #candidatesOn({ port, key, at }: Pick<Received, 'port' | 'key' | 'at'>): SentMessage[] {
    const candidates = this.#candidates({ key, at, channel: port.channel }).filter(
      ({ isForeign }) => port.channel || !isForeign,
    );
    if (candidates.length === 1 && !port.channel) {
      port.channel = candidates[0].channel;
      if (this.channels.size < MAX_MESSAGES) this.channels.add(port.channel);
    }
    return candidates;
  }

  #candidates({ key, channel, at }: MessageName): SentMessage[] {
    const all = this.#heard.get(key) ?? [];
    return all.filter((sent) => (channel ? sent.channel === channel : sent.at <= at + CLOCK_SLACK));
  }

  #agreed(candidates: SentMessage[]): SentMessage | undefined {
    return candidates.every(({ stack }) => stack && stack === candidates[0].stack) ? candidates[0] : undefined;
  }

  /** Nothing tells of the end of a task, so it is looked for before each event. */
  #handling(): Received | undefined {
    if (this.#current?.isOver?.()) this.#endCurrent();
    return this.#current;
  }

  /** Returns a time that is later than every block's so far, and no later than any to come. */
  #endCurrent(): Milliseconds {
    this.ledger.endInstant();
    const time = this.ledger.now();
    // `isOver` is dropped, since its closure would keep the event and the app's message alive.
    if (this.#current) Object.assign(this.#current, { to: time, isOver: undefined });
    this.#current = undefined;
    return time;
  }
}

/** The innermost frames that all of them share, which are true whichever it was. Undefined if there are none. */
function commonStack(candidates: SentMessage[]): string | undefined {
  const [first = [], ...others] = candidates.map(({ stack }): unknown[] => JSON.parse(stack || '[]'));
  const isShared = (frame: unknown, at: number): boolean =>
    others.every((frames) => JSON.stringify(frames[at]) === JSON.stringify(frame));
  const end = first.findIndex((frame, at) => !isShared(frame, at));
  const shared = end < 0 ? first : first.slice(0, end);
  return shared.length > 0 ? JSON.stringify(shared) : undefined;
}
