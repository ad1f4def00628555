import { signal } from '@preact/signals';
import type { RealmFeed } from '../../src/client/realm-feed.ts';
import { Symbolicator } from '../../src/symbols/symbolicator.ts';
import { SCRIPT_LIST } from '../../src/trace/messages.ts';
import type { Milliseconds, ModuleId, Realm } from '../../src/trace/trace.ts';

const READABLE = /^(https?|blob|file):/;

type Reading = Promise<Uint8Array | undefined>;

interface SymbolFile {
  name: string;
  bytes: Uint8Array;
}

/** Gives names and lines to frames as they arrive. Every file is read by the page, with the page's rights. */
export class LiveSymbols {
  readonly version = signal(0);
  private readonly symbolicator = new Symbolicator();
  private readonly work = new WeakMap<Realm, { time?: Milliseconds; running?: Promise<void> }>();

  constructor(
    private readonly feeds: () => RealmFeed[],
    private readonly readLoaded?: (url: string) => Reading,
  ) {}

  supply(realms: Realm[], file: SymbolFile): string {
    const outcome = this.symbolicator.supply(realms, file);
    this.version.value++;
    return outcome;
  }

  /** Resolves when every frame that is there now has been looked at. */
  async update(): Promise<void> {
    await Promise.all(this.feeds().map((feed) => feed.realm && this.resolve(feed, feed.realm)));
  }

  private resolve(feed: RealmFeed, realm: Realm): Promise<void> | undefined {
    const work = this.work.get(realm) ?? {};
    this.work.set(realm, work);
    if (work.running || work.time === realm.time) return work.running;
    work.time = realm.time;
    const { frames } = realm;
    const loader = {
      read: (url: string): Reading => this.read(feed, url),
      moduleBytes: (module: ModuleId): Reading => this.readModule(feed, module, realm.modules[module]?.url),
    };
    work.running = this.symbolicator.resolve(realm, loader).then(() => {
      if (realm.frames !== frames) this.version.value++;
      work.running = undefined;
      return this.resolve(feed, realm);
    });
    return work.running;
  }

  /** A worker may be busy or gone, so a document of its site reads for it. No other site does. */
  private async read(feed: RealmFeed, url: string): Reading {
    if (url === SCRIPT_LIST) return feed.files.read({ url });
    if (!READABLE.test(url) || !URL.canParse(url)) return undefined;
    const loaded = await this.readLoaded?.(url);
    if (loaded) return loaded;
    const { site, role } = feed.link;
    const canHelp = ({ link }: RealmFeed): boolean => link.live && link.role !== 'worker' && link.site === site;
    const reader = (role === 'worker' && site && this.feeds().find(canHelp)) || feed;
    return reader.files.read({ url });
  }

  private async readModule(feed: RealmFeed, module: ModuleId, url: string | undefined): Reading {
    const fromDocument = feed.link.role === 'worker' && url ? await this.read(feed, url) : undefined;
    return fromDocument ?? feed.files.read({ module });
  }
}
