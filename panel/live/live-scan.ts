import { signal } from '@preact/signals';
import { realmName } from '../../src/analysis/realm-names.ts';
import type { RealmFeed } from '../../src/client/realm-feed.ts';
import type { ScanControls, ScanProgress } from '../source.ts';

/** Find leaks, over the realms that are running. Each scans itself, and its result arrives with its batches. */
export class LiveScan implements ScanControls {
  readonly progress = signal<ScanProgress | undefined>(undefined);
  private running: Promise<void> | undefined;

  private isCancelled = false;

  constructor(
    private readonly feeds: () => RealmFeed[],
    /** Whether the user allows the debugger. */
    private readonly mayWalk: () => boolean = () => false,
  ) {}

  get hasWork(): boolean {
    return this.feeds().some(isScannable);
  }

  run(mayWalk = this.mayWalk()): Promise<void> {
    this.running ??= this.scanAll(mayWalk).finally(() => {
      this.running = undefined;
      this.progress.value = undefined;
    });
    return this.running;
  }

  cancel(): void {
    this.isCancelled = true;
    for (const { scans } of this.feeds()) scans.cancel();
  }

  private async scanAll(mayWalk: boolean): Promise<void> {
    this.isCancelled = false;
    const feeds = this.feeds().filter(isScannable);
    if (feeds.length === 0) throw new Error('There is nothing to scan: no traced heap is running.');

    const realms = this.feeds().flatMap(({ realm }) => realm ?? []);
    const nameOf = ({ realm }: RealmFeed): string =>
      !realm || realm.kind === 'page' ? 'The page' : realmName(realm, { realms });
    const waiting = new Map<RealmFeed, ScanProgress>();
    const failures: string[] = [];
    const show = (feed: RealmFeed, progress?: ScanProgress): void => {
      if (progress) waiting.set(feed, feeds.length > 1 ? { ...progress, realm: nameOf(feed) } : progress);
      else waiting.delete(feed);
      this.progress.value = waiting.values().next().value;
    };
    const inTurn = async (queue: RealmFeed[]): Promise<void> => {
      for (const feed of queue) {
        if (this.isCancelled) return;
        show(feed, { step: 'Starting' });
        const error = await feed.scans.run({ realm: feed.realm?.id, mayWalk }, (progress) => show(feed, progress));
        if (error && feed.link.endedAt === undefined) failures.push(`${nameOf(feed)} was not scanned. ${error}`);
        show(feed);
      }
    };
    // A page and its frames share a thread. A busy worker must not hold up the rest.
    const workers = feeds.filter(({ link }) => link.role === 'worker');
    const documents = feeds.filter((feed) => !workers.includes(feed));
    await Promise.all([inTurn(documents), ...workers.map((worker) => inTurn([worker]))]);
    if (failures.length > 0) throw new Error([...new Set(failures)].join(' '));
  }
}

function isScannable({ link, realm }: RealmFeed): boolean {
  return link.live && (realm?.heaps ?? []).some(({ source }) => source === 'module' || source === 'hooks');
}
