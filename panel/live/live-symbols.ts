import { signal } from '@preact/signals';
import { Symbolicator } from '../../src/symbols/symbolicator.ts';
import type { Realm } from '../../src/trace/trace.ts';
import type { RealmFeed } from './realm-feed.ts';

const READABLE = /^(https?|blob|file):/;

interface SymbolFile {
  name: string;
  bytes: Uint8Array;
}

/** Gives names and lines to frames as they arrive. Every file is read by the page, with the page's rights. */
export class LiveSymbols {
  readonly version = signal(0);
  private symbolicator = new Symbolicator();
  private readonly work = new WeakMap<Realm, { frameCount: number; running?: Promise<void> }>();

  constructor(private readonly feeds: () => RealmFeed[]) {}

  /** After a reload the same addresses may hold other code. */
  forgetFiles(): void {
    this.symbolicator = new Symbolicator();
  }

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
    const work = this.work.get(realm) ?? { frameCount: 0 };
    this.work.set(realm, work);
    if (work.running || work.frameCount === realm.frames.length) return work.running;
    work.frameCount = realm.frames.length;
    const read = (url: string): Promise<Uint8Array | undefined> => this.read(feed, url);
    work.running = this.symbolicator
      .resolve(realm, { read, moduleBytes: (module) => feed.files.read({ module }) })
      .then((changed) => {
        if (changed) this.version.value++;
        work.running = undefined;
        return this.resolve(feed, realm);
      });
    return work.running;
  }

  /** A worker may be busy or gone, so a document of its site reads for it. No other site does. */
  private async read(feed: RealmFeed, url: string): Promise<Uint8Array | undefined> {
    if (!READABLE.test(url)) return undefined;
    const { site, role } = feed.link;
    const canHelp = ({ link }: RealmFeed): boolean => link.live && link.role !== 'worker' && link.site === site;
    const reader = (role === 'worker' && site && this.feeds().find(canHelp)) || feed;
    return reader.files.read({ url });
  }
}
