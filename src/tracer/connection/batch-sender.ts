import type { Batch } from '../../trace/batch.ts';
import type { Milliseconds } from '../../trace/trace.ts';

export interface BatchSource {
  next(): Batch | undefined;
  restart(): void;
}

/** How long a thread must go without a turn of its event loop to count as busy. */
const BUSY_AFTER: Milliseconds = 300;
/** In characters. However busy the thread is, no more than this waits for an acknowledgement. */
export const MAX_UNACKNOWLEDGED = 24_000_000;
/** Each time this much more is unacknowledged, a busy thread waits `BUSY_AFTER` longer between flushes. */
const BACKOFF_STEP = 1_000_000;

/**
 * Decides when a batch leaves the realm. Normally one is on its way at a time, so a slow receiver gets fewer,
 * larger batches and nothing queues. A thread that cannot hear acknowledgements sends ahead, within a bound.
 */
export class BatchSender {
  /** Of the last batch that was sent. */
  sequence = 0;
  private watched = false;
  private unacknowledged: { sequence: number; length: number }[] = [];
  private unacknowledgedLength = 0;
  private backlog = 0;
  private lastChance: Milliseconds;

  constructor(
    private readonly source: BatchSource,
    /** Returns the length of what it sent. */
    private readonly send: (batch: Batch) => number,
    private readonly now: () => Milliseconds,
  ) {
    this.lastChance = now();
  }

  watch(): void {
    this.watched = true;
    this.unacknowledged = [];
    this.unacknowledgedLength = 0;
    this.source.restart();
    this.sendNext();
  }

  unwatch(): void {
    this.watched = false;
  }

  acknowledge(sequence: number): void {
    const handled = this.unacknowledged.findIndex((sent) => sent.sequence === sequence) + 1;
    for (const { length } of this.unacknowledged.splice(0, handled)) this.unacknowledgedLength -= length;
    if (this.backlog > 0) this.onTurn();
  }

  /** Call regularly from the event loop. */
  onTurn(): void {
    this.lastChance = this.now();
    if (this.unacknowledged.length === 0) this.sendNext();
  }

  /** Call regularly from inside the app's work. */
  onWork(): void {
    const pause = BUSY_AFTER * (1 + this.unacknowledgedLength / BACKOFF_STEP);
    if (this.now() - this.lastChance >= pause) this.flush();
  }

  /** Sends all that is pending without waiting, because there may be no later chance. Says whether anything was. */
  flush(): boolean {
    const before = this.unacknowledged.length;
    while (this.unacknowledgedLength < MAX_UNACKNOWLEDGED && this.sendNext() && this.backlog > 0);
    this.lastChance = this.now();
    return this.unacknowledged.length > before;
  }

  private sendNext(): boolean {
    const batch = this.watched ? this.source.next() : undefined;
    if (!batch) return false;
    const length = this.send(batch);
    this.sequence = batch.sequence;
    this.backlog = batch.backlog;
    this.unacknowledged.push({ sequence: batch.sequence, length });
    this.unacknowledgedLength += length;
    return true;
  }
}
