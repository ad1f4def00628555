import { batch, computed, signal } from '@preact/signals';
import type { FromPanel, TabState } from '../../src/background/ports.ts';
import type { Milliseconds, Trace } from '../../src/trace/trace.ts';
import { traceOf } from '../../src/trace/write-trace.ts';
import type { TracingStatus, UntracedWorker } from '../source.ts';
import type { LineEvent } from './background-line.ts';
import { listUntraced } from './list-untraced.ts';
import { LiveScan } from './live-scan.ts';
import { LiveSymbols } from './live-symbols.ts';
import { TabFeeds } from './tab-feeds.ts';

/** How long a silence must last to mean something: a new document or a worker takes a moment to report. */
const GRACE: Milliseconds = 750;
const PUBLISH_DELAY: Milliseconds = 30;
const TICK: Milliseconds = 1000;
const NOTICE_TIME: Milliseconds = 60_000;
const DROPPED = 'The page sent more than the panel can take. Messages were dropped, and its state is being read again.';

export interface LiveTabOptions {
  /** Whatever the user's setting is. */
  alwaysPreserve?: boolean;
  hasDebugger?: boolean;
  /** A file that is at hand without asking the page. */
  readLoaded?: (url: string) => Promise<Uint8Array | undefined>;
}

export interface LiveTabHost extends LiveTabOptions {
  openLine(handle: (event: LineEvent) => void): (message: FromPanel) => void;
  wait(resume: () => void, pause: Milliseconds): void;
}

/** What is known about one browser tab, as signals. */
export class LiveTab {
  readonly state = signal<TabState | undefined>(undefined);
  readonly trace = signal<Trace>(traceOf([]));
  readonly untraced = signal<UntracedWorker[]>([]);
  readonly notice = signal<string | undefined>(undefined);
  readonly status = computed(() => statusOf(this.state.value, this.presence.value));
  readonly feeds: TabFeeds;
  readonly symbols: LiveSymbols;
  /** Undefined until the user has said, unless the debugging bar is there already for the workers. */
  readonly namesHolders = computed(
    () => this.state.value?.namesHolders ?? (this.state.value?.settings.workers || undefined),
  );
  readonly scan = new LiveScan(
    () => this.feeds.all,
    () => this.host.hasDebugger === true && this.namesHolders.value === true,
  );
  private readonly presence = signal<Presence>('unknown');
  private readonly post: (message: FromPanel) => void;
  private readonly pending = new Set<() => void>();
  private briefNotice: string | undefined;
  private noRelay = false;
  private lastVerdict: Presence = 'unknown';
  private suspected: UntracedWorker[] = [];

  constructor(private readonly host: LiveTabHost) {
    this.feeds = new TabFeeds({
      send: (link, command) => this.post({ type: 'command', link, command }),
      wait: host.wait,
      refused: (reason) => this.warnBriefly(`A message from the page was refused: ${reason.replace(/\.$/, '')}.`),
      notice: (text) => this.warn(text),
    });
    this.symbols = new LiveSymbols(() => this.feeds.all, host.readLoaded);
    this.post = host.openLine((event) => batch(() => this.handle(event)));
  }

  /** Call when the tab has navigated. */
  refresh(): void {
    this.post({ type: 'refresh' });
  }

  /** Call before reloading the tab. */
  expectReload(): void {
    this.noRelay = false;
    if (!this.feeds.top?.link.live) this.presence.value = 'unknown';
  }

  clear(): void {
    this.notice.value = undefined;
    this.feeds.clear();
    this.publish();
  }

  private handle(event: LineEvent): void {
    const { feeds } = this;
    const top = feeds.top;
    if (event.type === 'report') feeds.onReport(event.link, event.report);
    else if (event.type === 'link') feeds.onLink(event.link);
    else if (event.type === 'tab') this.onTabState(event.state);
    else if (event.type === 'notice') this.warn(event.text);
    else if (event.type === 'no-relay') this.noRelay = true;
    else if (event.type === 'disconnected') feeds.onDisconnected();
    else {
      this.warnBriefly(DROPPED);
      feeds.onDropped();
    }

    if (top && feeds.top !== top) this.notice.value = undefined;
    if (feeds.top?.link.live) {
      this.noRelay = false;
      this.presence.value = 'present';
    } else if (this.presence.value === 'present') this.presence.value = 'unknown';
    this.soon(this.publish, PUBLISH_DELAY);
    this.soon(this.judgeSilence, GRACE);
    this.soon(this.tick, TICK);
  }

  private onTabState(state: TabState): void {
    const before = this.state.value;
    this.feeds.preserve = this.host.alwaysPreserve || state.preserve;
    // No new document announces itself on a site that is not traced.
    if (before && before.site !== state.site && this.feeds.top?.link.site !== state.site) this.feeds.changePage();
    if (JSON.stringify(before) !== JSON.stringify(state)) this.state.value = state;
  }

  private readonly publish = (): void => {
    this.trace.value = traceOf(this.feeds.realms);
    this.symbols.update();
  };

  /** The longer the page has been idle, the less a second matters, and the less often the views are redrawn. */
  private readonly tick = (): void => {
    const silence = this.feeds.advanceClocks();
    if (silence === undefined) return;
    this.trace.value = traceOf(this.feeds.realms);
    this.soon(this.tick, Math.min(Math.max(TICK, silence / 60), 5 * TICK));
  };

  /** What is listed now was also missing one grace period ago. */
  private readonly judgeSilence = (): void => {
    const { top, current, reported } = this.feeds;
    const children = current.flatMap((feed) => feed.children);
    const missing = listUntraced(
      children,
      reported,
      current.map(({ link }) => link.site),
    );
    const untraced = missing.filter(({ name }) => this.suspected.some((earlier) => earlier.name === name));
    this.suspected = missing;
    if (JSON.stringify(untraced) !== JSON.stringify(this.untraced.value)) this.untraced.value = untraced;

    const verdict = top?.link.live ? 'present' : top && !top.left ? 'crashed' : this.noRelay ? 'absent' : 'unknown';
    const isConfirmed = verdict === this.lastVerdict;
    this.lastVerdict = verdict;
    if (isConfirmed) this.presence.value = verdict;
    if (!isConfirmed || untraced.length < missing.length) this.soon(this.judgeSilence, GRACE);
  };

  private warn(text: string): void {
    this.notice.value = text;
  }

  /** For what the panel recovers from by itself. */
  private warnBriefly(text: string): void {
    this.warn(text);
    this.briefNotice = text;
    this.soon(this.withdrawBriefNotice, NOTICE_TIME);
  }

  private readonly withdrawBriefNotice = (): void => {
    if (this.notice.value === this.briefNotice) this.notice.value = undefined;
  };

  private soon(job: () => void, pause: Milliseconds): void {
    if (this.pending.has(job)) return;
    this.pending.add(job);
    this.host.wait(() => {
      this.pending.delete(job);
      job();
    }, pause);
  }
}

/** Whether the tab's document reports. */
type Presence = 'unknown' | 'present' | 'absent' | 'crashed';

function statusOf(tab: TabState | undefined, presence: Presence): TracingStatus {
  if (!tab) return { state: 'connecting' };
  if (tab.obstacle) return { state: 'unavailable', reason: tab.obstacle };
  if (!tab.settings.tracing) return { state: 'off' };
  const states = { unknown: 'connecting', present: 'tracing', absent: 'needs-reload', crashed: 'crashed' } as const;
  return { state: states[presence] };
}
