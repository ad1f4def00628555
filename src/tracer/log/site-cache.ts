import { samplePeriod } from '../../trace/sampling.ts';
import { type Bytes, NO_STACK } from '../../trace/trace.ts';
import {
  CacheEntry,
  Call,
  cacheEntryAt,
  callAt,
  Header,
  KIND_BITS,
  nextRandom,
  Predictor,
} from '../../wasm/logger/layout.ts';

const MAX_LABELS = 1024;

/** A number of uses that makes a cache entry last indefinitely. */
export const ALWAYS = -1;

/** The key under which a logger looks an event up in the site cache. */
export interface CacheKey {
  source: number;
  kind: number;
  low: number;
  high: number;
  call: number;
  /** The stack that the call was made from, or what `unknownBase` gives. */
  base: number;
}

/** Caches the site or stack that JavaScript found for an event, so that loggers can log similar events alone. */
export class SiteCache {
  private readonly labelIds = new Map<string | undefined, number>();
  private labelCount = 0;
  /** The current label, or null until one is set. */
  private label: string | undefined | null = null;

  constructor(private readonly words: Int32Array) {}

  /** `value` is what the log's records get: see `Log` in layout.ts. The entry expires after `uses` hits. */
  put({ source, kind, low, high, call, base }: CacheKey, value: number, uses: number): void {
    const { words } = this;
    if (base >= NO_STACK) {
      const at = callAt(call, source);
      words[at + Call.number] = call;
      words[at + Call.source] = source;
      words[at + Call.base] = base;
    }
    const tag = (source << KIND_BITS) + kind;
    const at = cacheEntryAt(low, base, tag);
    words[at + CacheEntry.low] = low;
    words[at + CacheEntry.high] = high;
    words[at + CacheEntry.base] = base;
    words[at + CacheEntry.tag] = tag;
    words[at + CacheEntry.label] = words[Header.label];
    words[at + CacheEntry.value] = value;
    words[at + CacheEntry.uses] = uses;
  }

  /** Removes an entry, and returns how many of its uses were left. */
  evict({ source, kind, low, high, base }: CacheKey): number {
    const { words } = this;
    const tag = (source << KIND_BITS) + kind;
    const at = cacheEntryAt(low, base, tag);
    const isSame = words[at + CacheEntry.low] === low && words[at + CacheEntry.high] === high;
    if (!isSame || words[at + CacheEntry.base] !== base || words[at + CacheEntry.tag] !== tag) return 0;
    const left = words[at + CacheEntry.uses];
    words[at + CacheEntry.uses] = 0;
    return left;
  }

  /** An entry matches only under its label's number, so renumbering the labels invalidates every entry. */
  clear(): void {
    this.labelIds.clear();
    this.label = null;
    this.words[Header.label] = ++this.labelCount;
  }

  /** Sets the label of the events that are logged next. */
  setLabel(label: string | undefined): void {
    if (label === this.label) return;
    if (this.labelIds.size >= MAX_LABELS) this.labelIds.clear();
    if (!this.labelIds.has(label)) this.labelIds.set(label, ++this.labelCount);
    this.label = label;
    this.words[Header.label] = this.labelIds.get(label) ?? 0;
  }

  /** Tells the predictor that an event needed this call's base, so the next call of the same function may too. */
  noteNeed(call: number, source: number): void {
    if (!this.sawStart(call, source)) return;
    const { words } = this;
    const at = callAt(call, source);
    const counter = words[at + Call.counter];
    words[counter] = Math.min(words[counter] + Predictor.gain, Predictor.most);
    words[at + Call.started] = 0;
  }

  /** Whether a logger saw the call start. One that cannot log sees none, and passes every start on. */
  sawStart(call: number, source: number): boolean {
    return this.words[callAt(call, source) + Call.started] === call;
  }

  setRoot(importSpanKey: number, rootKey: number): void {
    this.words[Header.importSpan] = importSpanKey;
    this.words[Header.rootKey] = rootKey;
  }

  /** True once in `samplePeriod(size)` times. Drawing from `Math.random` would change what a seeded app draws. */
  shouldSample(size: Bytes): boolean {
    const random = nextRandom(this.words[Header.random]);
    this.words[Header.random] = random;
    return (random >>> 0) * samplePeriod(size) < 2 ** 32;
  }
}
