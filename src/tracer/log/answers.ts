import { samplePeriod } from '../../trace/sampling.ts';
import { type Bytes, NO_STACK } from '../../trace/trace.ts';
import { Answer, answerAt, Call, callAt, Habit, Header, KIND_BITS, nextRandom } from '../../wasm/recorder/layout.ts';

const MAX_LABELS = 1024;

/** As a number of uses. */
export const ALWAYS = -1;

/** The key under which a recorder looks for an answer. */
export interface Question {
  source: number;
  kind: number;
  low: number;
  high: number;
  call: number;
  /** The stack that the call was made from, or what `unknownBase` gives. */
  base: number;
}

/** Tells the recorders what JavaScript has worked out for an event, so that they can log the next one like it. */
export class Answers {
  private readonly labelIds = new Map<string | undefined, number>();
  private labelCount = 0;
  /** Null until one is set. */
  private label: string | undefined | null = null;

  constructor(private readonly words: Int32Array) {}

  /** `value` is a record's `answer`. It serves `uses` times. */
  give({ source, kind, low, high, call, base }: Question, value: number, uses: number): void {
    const { words } = this;
    if (base >= NO_STACK) {
      const at = callAt(call, source);
      words[at + Call.number] = call;
      words[at + Call.source] = source;
      words[at + Call.base] = base;
    }
    const tag = (source << KIND_BITS) + kind;
    const at = answerAt(low, base, tag);
    words[at + Answer.low] = low;
    words[at + Answer.high] = high;
    words[at + Answer.base] = base;
    words[at + Answer.tag] = tag;
    words[at + Answer.label] = words[Header.label];
    words[at + Answer.value] = value;
    words[at + Answer.uses] = uses;
  }

  /** Withdraws an answer, and returns how many of its uses were left. */
  takeBack({ source, kind, low, high, base }: Question): number {
    const { words } = this;
    const tag = (source << KIND_BITS) + kind;
    const at = answerAt(low, base, tag);
    const isSame = words[at + Answer.low] === low && words[at + Answer.high] === high;
    if (!isSame || words[at + Answer.base] !== base || words[at + Answer.tag] !== tag) return 0;
    const left = words[at + Answer.uses];
    words[at + Answer.uses] = 0;
    return left;
  }

  /** Answers hold only under their label's number, so new numbers withdraw them all. */
  takeAllBack(): void {
    this.labelIds.clear();
    this.label = null;
    this.words[Header.label] = ++this.labelCount;
  }

  /** Holds for the events that are logged next. */
  setLabel(label: string | undefined): void {
    if (label === this.label) return;
    if (this.labelIds.size >= MAX_LABELS) this.labelIds.clear();
    if (!this.labelIds.has(label)) this.labelIds.set(label, ++this.labelCount);
    this.label = label;
    this.words[Header.label] = this.labelIds.get(label) ?? 0;
  }

  /** An event has needed this call's base, so the next call of the same function may too. */
  noteNeed(call: number, source: number): void {
    if (!this.isWeighed(call, source)) return;
    const { words } = this;
    const at = callAt(call, source);
    const habit = words[at + Call.habit];
    words[habit] = Math.min(words[habit] + Habit.gain, Habit.most);
    words[at + Call.started] = 0;
  }

  /** Whether a recorder saw the call start. One that cannot log does not, and passes on every start. */
  isWeighed(call: number, source: number): boolean {
    return this.words[callAt(call, source) + Call.started] === call;
  }

  setRoot(excursionKey: number, rootKey: number): void {
    this.words[Header.excursion] = excursionKey;
    this.words[Header.rootKey] = rootKey;
  }

  /** True once in `samplePeriod(size)` times. Drawing from `Math.random` would change what a seeded app draws. */
  shouldSample(size: Bytes): boolean {
    const random = nextRandom(this.words[Header.random]);
    this.words[Header.random] = random;
    return (random >>> 0) * samplePeriod(size) < 2 ** 32;
  }
}
