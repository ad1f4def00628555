import { afterJob } from '../../heap/after-job.ts';
import type { Ledger } from '../../heap/ledger.ts';
import { LEDGER_LIMITS } from '../../heap/limits.ts';
import { RecentBlocks } from '../../heap/recent-blocks.ts';
import type { Milliseconds } from '../../trace/trace.ts';
import { Header, LOGGER_PAGES, Log } from '../../wasm/logger/layout.ts';
import { type LoggedEvent, LogReader } from './log-reader.ts';
import { SiteCache } from './site-cache.ts';

const START = 4 * Log.start;
const RECORD = 4 * Log.words;
/** A batch of events shares one time. It holds at most this share of the last millisecond's events. */
const BATCH_SHARE = 1 / 8;
/** Fast work can turn slow at any moment, so the clock is read again after this many events. */
const STEP = 32;
const LONGEST_BATCH: Milliseconds = 0.5;
/** Violations come in runs. After one, this many events bypass the log, so that the next has all of its stacks. */
const CAUTIOUS_EVENTS = 50_000;

/**
 * The realm's event log, which loggers write to while it is open. When a logger passes an event to JavaScript, the log
 * is booked first, then that event, and the log opens again. Reading the ledger closes the log.
 */
export class EventLog {
  /** Absent if it could not be allocated. Every event is then booked at once. */
  readonly memory = newMemory();
  private readonly words = new Int32Array(this.memory?.buffer ?? new ArrayBuffer(START));
  readonly siteCache = new SiteCache(this.words);
  readonly reader: LogReader;
  private readonly recent: RecentBlocks;
  private isOpen = false;
  /** No batch outlasts the task that began it. */
  private readonly queueClose = afterJob(() => this.close());
  /** How many more events may share the last reading of the clock. */
  private room = 0;
  private eventsInBatch = 0;
  private recentEvents = 0;
  private batchTime: Milliseconds = 0;
  private seenViolations = 0;
  private caution = 0;

  constructor(
    private readonly ledger: Pick<
      Ledger,
      'accounts' | 'heaps' | 'catchUp' | 'context' | 'beginEvent' | 'violationCount' | 'observers'
    >,
    /** Whether JavaScript must see each event as it happens. */
    private readonly needsEachEvent: () => boolean,
  ) {
    const { accounts } = ledger;
    const heaps = ledger.heaps.rows;
    this.recent = new RecentBlocks(this.words, accounts.freeLog, (heap, address, size, align, site, time) =>
      heaps[heap].adopt(address, size, align, site, time),
    );
    if (this.memory) accounts.recent = this.recent;
    this.reader = new LogReader(this.words, heaps, accounts, this.recent);
    this.words[Header.end] = START;
    this.words[Header.booked] = Log.start;
    ledger.catchUp = () => this.close();
  }

  /** Books what was logged. Returns whether the next event may join the batch and share its time. */
  interrupt(): boolean {
    if (this.isOpen) this.book();
    this.eventsInBatch++;
    return --this.room > 0;
  }

  close(): void {
    if (!this.isOpen) return;
    this.endBatch();
    this.book();
  }

  /** Empties the site cache, so that every kind of event reaches JavaScript once more. */
  forget(): void {
    this.close();
    this.siteCache.clear();
  }

  /** The newest event that waits to be booked. */
  peek(): LoggedEvent | undefined {
    const end = this.words[Header.end];
    return end > START ? this.reader.recordBefore(end / 4) : undefined;
  }

  /** Makes the next event read the clock. */
  private endBatch(): void {
    this.room = 0;
  }

  /** Call it after an interrupting event has been booked. Returns whether loggers may log now. */
  resume(): boolean {
    if (
      !this.memory ||
      this.ledger.observers.length > 0 ||
      this.needsEachEvent() ||
      this.isCautious() ||
      this.isNearlyFull()
    )
      this.endBatch();
    else if (this.room <= 0) this.beginBatch();
    if (this.room <= 0) return false;
    this.words[Header.limit] = START + Math.min(this.room, STEP) * RECORD;
    this.recent.setTime(this.ledger.accounts.time);
    this.isOpen = true;
    this.queueClose();
    return true;
  }

  /** A logger has reached the limit. Returns whether it may go on. */
  readonly extend = (): boolean => {
    const { words } = this;
    const left = this.room - (words[Header.end] - START) / RECORD;
    if (left > 0 && this.ledger.context.now() - this.batchTime < LONGEST_BATCH) {
      words[Header.limit] += Math.min(left, STEP) * RECORD;
      return true;
    }
    this.endBatch();
    return false;
  };

  private beginBatch(): void {
    const time = this.ledger.beginEvent();
    this.recentEvents = (this.recentEvents + this.eventsInBatch) / (1 + time - this.batchTime);
    this.room = Math.min(Math.floor(this.recentEvents * BATCH_SHARE), Log.count);
    this.eventsInBatch = 0;
    this.batchTime = time;
  }

  private book(): void {
    const { words } = this;
    const end = words[Header.end];
    const count = (end - START) / RECORD;
    this.isOpen = false;
    words[Header.limit] = 0;
    try {
      if (count > 0) this.reader.book(end / 4);
    } catch (error) {
      // The log takes no more records, but stays open so that the rest are booked later.
      this.isOpen = true;
      throw error;
    }
    words[Header.end] = START;
    words[Header.booked] = Log.start;
    this.room -= count;
    this.eventsInBatch += count;
  }

  /** The limit on blocks counts rows, so near that limit every block must get its row at once. */
  private isNearlyFull(): boolean {
    const { blocks, totals } = this.ledger.accounts;
    const isFull = Math.max(blocks.length, totals.liveCount) + Log.count >= LEDGER_LIMITS.blocks;
    if (isFull) this.recent.adoptAll();
    return isFull;
  }

  private isCautious(): boolean {
    if (this.seenViolations !== this.ledger.violationCount) {
      this.caution = CAUTIOUS_EVENTS;
      // Some entries let blocks skip their checks because the allocator was trusted.
      this.siteCache.clear();
    }
    this.seenViolations = this.ledger.violationCount;
    return this.caution > 0 && --this.caution > 0;
  }
}

function newMemory(): WebAssembly.Memory | undefined {
  try {
    return new WebAssembly.Memory({ initial: LOGGER_PAGES, maximum: LOGGER_PAGES });
  } catch {
    return undefined;
  }
}
