import type { Link } from '../../src/client/link.ts';
import { type FeedHost, RealmFeed } from '../../src/client/realm-feed.ts';
import type { Bytes, Milliseconds, Realm } from '../../src/trace/trace.ts';
import { addressOf } from '../../src/tracer/connection/notice-children.ts';
import { weigh } from './weigh.ts';

const MAX_REALMS = 1000;
/** What all realms together may take in the panel: about 40 million blocks. */
const MAX_WEIGHT: Bytes = 1_000_000_000;
/** The realms are weighed again after this much has arrived. */
const WEIGHING_STEP = 32_000_000;
const BLOCK_WEIGHT: Bytes = 20;
/** The browser tells of a crash in several messages, in no fixed order. */
const SAME_CRASH: Milliseconds = 1000;

const TOO_MANY = `The tab has more than ${MAX_REALMS} documents and workers. Some are left out.`;
const TOO_HEAVY = 'The trace has outgrown the panel and is no longer updated. Export it, then clear it or reload.';

export interface TabFeedsHost extends FeedHost {
  notice(text: string): void;
}

/** The realms of one tab across its life: which are there, and which go when the page changes. */
export class TabFeeds {
  preserve = false;
  /** The document that the tab shows, or showed last. */
  top: RealmFeed | undefined;
  /** How many workers of this page have reported, by name. They count even once forgotten. */
  readonly reported = new Map<string, number>();
  private readonly feeds = new Map<string, RealmFeed>();
  /** Those that were there before the page changed. One that outlives the change belongs to the new page too. */
  private readonly earlier = new Set<RealmFeed>();
  private counted = new WeakSet<RealmFeed>();
  private unweighed = 0;
  private tooHeavy = false;

  constructor(
    private readonly host: TabFeedsHost,
    private readonly maxWeight = MAX_WEIGHT,
  ) {}

  get all(): RealmFeed[] {
    return [...this.feeds.values()];
  }

  get current(): RealmFeed[] {
    return this.all.filter((feed) => feed.link.live || !this.earlier.has(feed));
  }

  /** Oldest first. A shared worker, or a forger, can show one id on two links: the first that runs has it. */
  get realms(): Realm[] {
    const byId = new Map<string, Realm>();
    // A tab shows one page, even if the port of the one before has not closed.
    const isShown = (feed: RealmFeed): boolean =>
      this.preserve || feed.link.role !== 'top' || feed === (this.top ?? feed);
    for (const feed of this.all.filter(isShown)) {
      const { realm } = feed;
      feed.showEnded(this.endOf(feed));
      // A shared worker outlives the first document that carried it.
      if (realm && (!byId.has(realm.id) || byId.get(realm.id)?.endedAt)) byId.set(realm.id, realm);
    }
    return [...byId.values()].sort((a, b) => a.startedAt - b.startedAt);
  }

  onLink(link: Link): void {
    const known = this.feeds.get(link.id);
    if (known?.link.live && !link.live) {
      this.end(known, link.endedAt);
      return;
    }
    if (!known && !this.makeRoom()) return;
    if (link.role === 'top' && (!known || known !== this.top)) this.changePage(known);
    const feed = known ?? new RealmFeed(link, this.host);
    feed.link = link;
    this.feeds.set(link.id, feed);
    if (link.live) this.earlier.delete(feed);
    if (link.role === 'top') this.top = feed;
    feed.watch();
  }

  onReport(link: string, text: string): void {
    const feed = this.feeds.get(link);
    if (!feed || this.tooHeavy) return;
    const rowsBefore = blockRows(feed);
    feed.receive(text);
    if (feed.realm && feed.link.role === 'worker' && !this.counted.has(feed)) {
      this.counted.add(feed);
      const name = addressOf(feed.realm.name);
      this.reported.set(name, (this.reported.get(name) ?? 0) + 1);
    }
    this.unweighed += text.length + BLOCK_WEIGHT * Math.max(0, blockRows(feed) - rowsBefore);
    if (this.unweighed > Math.min(WEIGHING_STEP, this.maxWeight)) this.checkWeight();
  }

  /** Returns the shortest silence of the realms whose clocks it moved, if there are any. */
  advanceClocks(): Milliseconds | undefined {
    const silences = this.tooHeavy ? [] : this.all.flatMap((feed) => feed.advanceClock() ?? []);
    return silences.length > 0 ? Math.min(...silences) : undefined;
  }

  /** The background has gone. Every realm that is still there will be announced again. */
  onDisconnected(): void {
    for (const feed of this.all) {
      feed.end();
      feed.left = true;
    }
  }

  onDropped(): void {
    for (const feed of this.all) if (feed.link.live || !feed.isSettled) feed.recover();
  }

  /** `returning` is a document that comes back from the back/forward cache. */
  changePage(returning?: RealmFeed): void {
    this.top = undefined;
    this.reported.clear();
    this.counted = new WeakSet();
    for (const feed of this.all) {
      if (feed === returning) continue;
      this.earlier.add(feed);
      if (!feed.link.live) this.end(feed, feed.link.endedAt ?? Date.now());
    }
    this.relieve();
  }

  clear(): void {
    for (const feed of this.all) {
      feed.send({ type: 'clear' });
      if (!feed.link.live) this.forget(feed);
    }
    this.relieve();
  }

  /** What went down in the crash of the page that is shown stays as it last reported, since that may be the cause. */
  private endOf({ link: { endedAt } }: RealmFeed): number | undefined {
    const crashedAt = this.top?.left ? undefined : this.top?.link.endedAt;
    return endedAt && crashedAt && endedAt > crashedAt - SAME_CRASH ? undefined : endedAt;
  }

  private end(feed: RealmFeed, endedAt: number | undefined): void {
    feed.end(endedAt);
    if (this.earlier.has(feed) && !this.preserve) this.forget(feed);
  }

  private forget(feed: RealmFeed): void {
    this.feeds.delete(feed.link.id);
    this.earlier.delete(feed);
  }

  /** Realms that ended without any Wasm go first, and silently. */
  private makeRoom(): boolean {
    if (this.feeds.size < MAX_REALMS) return true;
    const ended = this.all.filter((feed) => !feed.link.live && feed !== this.top);
    const empty = ended.find(({ realm }) => !realm?.modules.length && !realm?.heaps.length);
    if (!empty) this.host.notice(TOO_MANY);
    const spare = empty ?? ended.at(0);
    if (spare) this.forget(spare);
    return spare !== undefined;
  }

  private checkWeight(): void {
    this.unweighed = 0;
    this.tooHeavy = weigh(this.all.flatMap((feed) => feed.held)) > this.maxWeight;
    if (this.tooHeavy) this.host.notice(TOO_HEAVY);
  }

  private relieve(): void {
    if (this.tooHeavy) this.onDropped();
    this.tooHeavy = false;
  }
}

function blockRows(feed: RealmFeed): number {
  return feed.held.reduce((sum, { blocks }) => sum + blocks.site.length, 0);
}
