import type { Batch } from '../trace/batch.ts';
import { endRealm } from '../trace/end-realm.ts';
import type { Child, Command } from '../trace/messages.ts';
import { RealmMirror } from '../trace/mirror.ts';
import { withNotes } from '../trace/notes.ts';
import { readReport } from '../trace/read-report.ts';
import type { Milliseconds, Note, Realm } from '../trace/trace.ts';
import { RealmFileReader } from './file-reader.ts';
import type { Link } from './link.ts';
import { RealmScans } from './realm-scans.ts';

const FIRST_RETRY: Milliseconds = 250;
const LAST_RETRY: Milliseconds = 30_000;
/** The retry delay is reset after this many good batches in a row. */
const RESET_RETRY_AFTER = 50;
const CUT_SHORT: Note = {
  code: 'cut-short',
  text: 'This realm ended before all of its state had arrived. Totals are exact; sites and blocks are missing.',
};

export interface FeedHost {
  send(link: string, command: Command): void;
  wait(resume: () => void, pause: Milliseconds): void;
  refused(reason: string): void;
}

/**
 * The receiving end of the line to one realm, in the panel or in a test. It keeps the last state until a new one is
 * whole.
 */
export class RealmFeed {
  /** The last state that arrived whole, with the changes since. */
  realm: Realm | undefined;
  children: Child[] = [];
  /** The document said goodbye, so its silence is no crash. */
  left = false;
  readonly files: RealmFileReader;
  readonly scans: RealmScans;
  private stream: { mirror: RealmMirror; sequence: number; backlog: number } | undefined;
  private retry = FIRST_RETRY;
  private muted = false;
  private ending: { at: number; undo?(): void } | undefined;
  /** The realm's time in the last batch, and the panel's when that arrived. */
  private heard = { time: 0, at: 0 };
  /** The batch that `isSettled` waits for. Unknown while a `sync` is unanswered. */
  private syncedAt: number | undefined = 0;

  constructor(
    public link: Link,
    private readonly host: FeedHost,
  ) {
    const ask = (command: Command): boolean => {
      if (this.link.live) this.send(command);
      return this.link.live;
    };
    this.files = new RealmFileReader(ask, host.wait);
    this.scans = new RealmScans(ask, host.wait);
  }

  /** The state that is shown, and the one that is arriving to replace it. */
  get held(): Realm[] {
    return [...new Set([this.realm, this.stream?.mirror.realm])].filter((realm) => realm !== undefined);
  }

  /** Nothing that the realm is known to hold is still to arrive. */
  get isSettled(): boolean {
    const { stream, link } = this;
    if (!stream) return !link.live && (link.role !== 'worker' || this.realm !== undefined);
    const awaited = this.syncedAt ?? (link.live ? Infinity : 0);
    return !this.muted && stream.backlog === 0 && stream.sequence > awaited;
  }

  /** A realm that sends nothing has not changed, but its blocks grow older. Returns for how long it has been silent. */
  advanceClock(): Milliseconds | undefined {
    const { realm, stream, heard } = this;
    if (!this.link.live || this.ending || !realm || realm !== stream?.mirror.realm || !this.isSettled) return undefined;
    const silence = performance.now() - heard.at;
    realm.time = heard.time + silence;
    return silence;
  }

  /** From now on `isSettled` covers all that the realm has done so far. */
  sync(): void {
    this.syncedAt = undefined;
    this.send({ type: 'sync' });
  }

  send(command: Command): void {
    this.host.send(this.link.id, command);
  }

  /** Asks for the whole state. */
  watch(): void {
    this.stream = undefined;
    this.left = false;
    this.syncedAt = 0;
    this.send({ type: 'watch' });
  }

  /** Ignores the realm for a while, longer each time, and then starts over. */
  recover(): void {
    if (this.muted) return;
    this.muted = true;
    this.scans.abandon();
    this.host.wait(() => {
      this.muted = false;
      this.watch();
    }, this.retry);
    this.retry = Math.min(2 * this.retry, LAST_RETRY);
  }

  receive(text: string): void {
    if (this.muted) return;
    try {
      const report = readReport(text);
      if (report.type === 'batch') this.apply(report.batch);
      else if (report.type === 'children') this.children = report.children;
      else if (report.type === 'chunk') this.files.receive(report);
      else if (report.type === 'scanning' || report.type === 'scanned') this.scans.receive(report);
      else if (report.type === 'synced') this.syncedAt = report.sequence;
      else this.left = true;
    } catch (error) {
      this.host.refused((error as Error).message);
      this.recover();
    }
  }

  /** The line to the realm has closed. */
  end(endedAt = this.link.endedAt): void {
    this.showEnded(undefined);
    this.link = { ...this.link, live: false, endedAt };
    this.files.abandon();
    this.scans.abandon();
    // A worker's batches go on arriving after its end.
    if (this.link.role === 'worker' || !this.stream) return;
    this.realm ??= this.stream.mirror.realm;
    if (this.realm === this.stream.mirror.realm && this.stream.backlog > 0)
      Object.assign(this.realm, withNotes(this.realm, CUT_SHORT));
    this.stream = undefined;
  }

  /** Shows the realm as having ended at this time of day or, without one, as it last reported. */
  showEnded(at: number | undefined): void {
    if (at === this.ending?.at) return;
    this.ending?.undo?.();
    this.ending = at === undefined ? undefined : { at, undo: this.realm && endRealm(this.realm, at) };
  }

  private apply(batch: Batch): void {
    const endedAt = this.ending?.at;
    this.showEnded(undefined);
    try {
      this.applyToStream(batch);
    } finally {
      this.showEnded(endedAt);
    }
  }

  private applyToStream(batch: Batch): void {
    const { sequence, backlog } = batch;
    if (sequence === 0) this.stream = { mirror: new RealmMirror(), sequence, backlog: Infinity };
    const { stream } = this;
    // Ignore batches that were on their way when the restart was requested.
    if (!stream) return;
    if (stream.sequence !== sequence) {
      this.recover();
      return;
    }
    stream.mirror.apply(batch);
    this.heard = { time: batch.time, at: performance.now() };
    // An app can change rows faster than they are sent, and must be shown all the same.
    if (backlog === 0 || backlog >= stream.backlog) this.realm = stream.mirror.realm;
    if (++stream.sequence > RESET_RETRY_AFTER) this.retry = FIRST_RETRY;
    stream.backlog = backlog;
    this.send({ type: 'ack', sequence });
  }
}
