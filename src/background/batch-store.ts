import type { Command, Report } from '../trace/messages.ts';

/** Characters that the stores of one tab may still take. */
export interface Budget {
  free: number;
}

/** A store that has grown by this much, beyond twice its worker's state, is replaced by a fresh state. */
const COMPACTION_SLACK = 8_000_000;

export interface StoreEnds {
  toWorker(command: Command): void;
  toPanel(report: string): void;
}

/**
 * Stands in for a worker, which may be busy or gone when a panel asks. It takes the worker's batches as they come
 * and answers the panel from them, one for each acknowledgement. When the budget is spent it steps aside for
 * good, and the worker and the panel talk directly.
 */
export class BatchStore {
  /** Indexed by sequence. */
  private batches: string[] = [];
  private length = 0;
  private stateLength: number | undefined;
  private children: string | undefined;
  private restartAsked = false;
  private bypassed = false;
  /** Where the panel is, if there is one. */
  private reader: { next: number; waiting: boolean } | undefined;

  constructor(
    private readonly ends: StoreEnds,
    private readonly budget: Budget,
  ) {}

  fromWorker(text: string): void {
    const report = peek(text);
    if (report?.type === 'batch' && !this.bypassed) {
      this.append(text, report.batch?.sequence, report.batch?.backlog);
      return;
    }
    if (report?.type === 'children' && text.length < COMPACTION_SLACK / 16) this.children = text;
    if (this.reader) this.ends.toPanel(text);
  }

  fromPanel(command: Command): void {
    if (command.type === 'watch') {
      this.reader = { next: 0, waiting: false };
      if (this.children) this.ends.toPanel(this.children);
    } else if (command.type === 'unwatch') this.reader = undefined;
    else if (command.type === 'ack' && this.reader?.next === command.sequence + 1) this.reader.waiting = false;

    const isForStore = command.type === 'watch' || command.type === 'unwatch' || command.type === 'ack';
    if (isForStore && !this.bypassed) this.deliver();
    else this.ends.toWorker(command);
  }

  /** Gives its share of the budget back. */
  empty(): void {
    this.budget.free += this.length;
    this.batches = [];
    this.length = 0;
    this.stateLength = undefined;
  }

  private append(text: string, sequence: unknown, backlog: unknown): void {
    if (sequence === 0) {
      this.empty();
      this.restartAsked = false;
      this.reader &&= { next: 0, waiting: false };
    }
    if (sequence !== this.batches.length) {
      this.askForRestart();
    } else if (text.length > this.budget.free) {
      this.empty();
      this.bypassed = true;
      if (this.reader) this.ends.toPanel(text);
    } else {
      this.batches.push(text);
      this.length += text.length;
      this.budget.free -= text.length;
      if (backlog === 0) this.stateLength ??= this.length;
      this.ends.toWorker({ type: 'ack', sequence });
      if (this.length > 2 * (this.stateLength ?? Infinity) + COMPACTION_SLACK) this.askForRestart();
      this.deliver();
    }
  }

  private askForRestart(): void {
    if (!this.restartAsked) this.ends.toWorker({ type: 'watch' });
    this.restartAsked = true;
  }

  private deliver(): void {
    const { reader } = this;
    if (!reader || reader.waiting || reader.next >= this.batches.length) return;
    reader.waiting = true;
    this.ends.toPanel(this.batches[reader.next++]);
  }
}

/** Unchecked: the panel validates. */
function peek(text: string): Partial<Report> | undefined {
  try {
    return JSON.parse(text) ?? undefined;
  } catch {
    return undefined;
  }
}
