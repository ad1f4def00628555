import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import type { BrowserContext, Frame, Page } from '@playwright/test';
import { scanOverCdp } from '../../node/browser/scan-over-cdp.ts';
import { readable } from '../../symbols/format-frame.ts';
import { Symbolicator } from '../../symbols/symbolicator.ts';
import type { Command } from '../../trace/messages.ts';
import { findNote } from '../../trace/notes.ts';
import type { Realm } from '../../trace/trace.ts';
import type { SuiteOptions } from '../suite/options.ts';
import { type AgentOptions, LATE_NOTE } from './agent-names.ts';
import { type Place, TracedRealm } from './traced-realm.ts';
import { WorkerSession, watchWorkers } from './worker-session.ts';

const READABLE = /^(https?|blob|file):/;

/** Traces the pages of one test, in the browser that the test already has. */
export class PageWatcher {
  /** What could not be checked. */
  readonly warnings = new Set<string>();
  readonly #binding = `wasmMemory${randomUUID().slice(0, 8)}`;
  readonly #options: Pick<SuiteOptions, 'checkAccess' | 'stacks'>;
  readonly #traced = new Map<string, TracedRealm>();
  readonly #pageOf = new Map<TracedRealm, Page>();
  readonly #contexts = new Set<BrowserContext>();
  readonly #pages = new Map<Page, Promise<unknown>>();
  readonly #finished = new Set<Page>();
  readonly #symbolicator = new Symbolicator();

  constructor({ checkAccess = false, stacks }: SuiteOptions) {
    this.#options = { checkAccess, stacks };
  }

  /** Those that have loaded a module. */
  get realms(): Realm[] {
    return [...this.#traced.values()].flatMap(({ feed: { realm } }) => (realm?.modules.length ? realm : []));
  }

  async watchContext(context: BrowserContext): Promise<void> {
    if (this.#contexts.has(context)) return;
    this.#contexts.add(context);
    await context.exposeBinding(this.#binding, ({ page, frame }, text) => this.#receive(page, frame, text));
    await context.addInitScript(this.#agent(isChromium(context)));
    context.on('page', (page) => this.#watchWorkers(page));
  }

  async watchPage(page: Page): Promise<void> {
    if (!this.#contexts.has(page.context()) && page.url() !== 'about:blank') {
      this.warnings.add(`Wasm Memory did not check ${readable(page.url())}, which loaded before its fixture began.`);
    }
    await this.watchContext(page.context());
    await this.#watchWorkers(page);
  }

  /** Call it while the page is still open. */
  async finish(page: Page, shouldScan: boolean): Promise<void> {
    if (this.#finished.has(page)) return;
    this.#finished.add(page);
    const all = [...this.#traced.values()].filter((traced) => this.#pageOf.get(traced) === page);
    const isLive = await Promise.all(all.map((traced) => traced.sync()));
    const live = all.filter((_, index) => isLive[index]);
    if (shouldScan) await this.#scan(page, live);
    for (const traced of all) await this.#resolve(traced, live);
  }

  /** Call it when every page is finished. */
  noteUnchecked(): void {
    const all = [...this.#traced.values()];
    for (const { feed, fault } of all) {
      const { realm, children } = feed;
      if (!realm) continue;
      if (fault) this.warnings.add(`Wasm Memory lost track of ${readable(realm.name)}: ${fault}`);
      if (realm.modules.length === 0 && findNote(realm, LATE_NOTE.code)) {
        this.warnings.add(`Wasm Memory did not check ${readable(realm.name)}. ${LATE_NOTE.text}`);
      }
      for (const { kind, name } of children) {
        if (kind === 'frame' || all.some((other) => other.feed.realm?.name.startsWith(name))) continue;
        this.warnings.add(`Wasm Memory did not check the ${kind.replace('-', ' ')} ${readable(name)}.`);
      }
    }
  }

  #agent(workers: boolean, workerAddress?: string): string {
    const settings = { workers, ...this.#options };
    const options: AgentOptions = { settings, binding: this.#binding, workerAddress };
    const code = (this.#options.checkAccess ? builtScript('access-checks') : '') + builtScript('agent');
    return `(function (agentOptions) {${code}\n})(${JSON.stringify(options)})\n//# sourceURL=wasm-memory:agent`;
  }

  #receive(page: Page, place: Place, text: unknown): Command | undefined {
    const [, id, report] = /^(\w+) (.*)/s.exec(String(text)) ?? [];
    if (!id) return undefined;
    const traced = this.#traced.get(id) ?? new TracedRealm(id, place);
    this.#traced.set(id, traced);
    this.#pageOf.set(traced, page);
    return traced.receive(report);
  }

  #watchWorkers(page: Page): Promise<unknown> {
    const watch = async (): Promise<unknown> => {
      if (!isChromium(page.context())) return undefined;
      return watchWorkers(await page.context().newCDPSession(page), (worker) => this.#enter(page, worker));
    };
    // A page may close at once. Its workers are then listed as unchecked.
    if (!this.#pages.has(page)) this.#pages.set(page, watch().catch(ignore));
    return this.#pages.get(page) as Promise<unknown>;
  }

  #enter(page: Page, worker: WorkerSession): void {
    worker.on('Runtime.bindingCalled', ({ payload }: { payload: string }) => {
      const answer = this.#receive(page, worker, payload);
      if (answer) this.#traced.get(payload.slice(0, payload.indexOf(' ')))?.send(answer);
    });
    worker.send('Runtime.addBinding', { name: this.#binding }).catch(ignore);
    worker.evaluate(this.#agent(true, worker.url)).catch(ignore);
  }

  async #scan(page: Page, live: TracedRealm[]): Promise<void> {
    const holders = live.filter(({ feed }) => feed.realm?.totals.liveCount);
    try {
      await scan(page, holders);
    } catch (error) {
      this.warnings.add(`Wasm Memory could not scan ${readable(page.url())}: ${(error as Error).message}`);
    }
    await Promise.all(holders.map((traced) => traced.sync()));
  }

  /** A realm that has ended cannot read its scripts, so a document of its origin does. */
  async #resolve(traced: TracedRealm, live: TracedRealm[]): Promise<void> {
    const { realm, files } = traced.feed;
    if (!realm?.modules.length) return;
    const reader = live.includes(traced)
      ? traced
      : live.find((other) => isSameOrigin(other.feed.realm?.name ?? '', realm.name));
    await this.#symbolicator.resolve(realm, {
      read: (url) => (READABLE.test(url) ? reader?.feed.files.read({ url }) : undefined),
      moduleBytes: (module) => {
        const { url } = realm.modules[module];
        return reader === traced ? files.read({ module }) : url ? reader?.feed.files.read({ url }) : undefined;
      },
    });
  }
}

async function scan(page: Page, realms: TracedRealm[]): Promise<void> {
  if (!isChromium(page.context())) {
    for (const { feed } of realms) {
      const error = await feed.scans.run({ mayWalk: false }, ignore);
      if (error) throw new Error(error);
    }
    return;
  }
  const places = realms.map(({ place }) => place);
  const frames = places.filter((place) => !(place instanceof WorkerSession)) as Frame[];
  // A frame has a session only if it begins a process. That session scans all the frames inside.
  for (const frame of new Set(frames.flatMap(withAncestors))) {
    const session = await page.context().newCDPSession(frame).catch(ignore);
    if (session) await scanOverCdp(session).finally(() => session.detach());
  }
  for (const place of places) if (place instanceof WorkerSession) await scanOverCdp(place);
}

function withAncestors(frame: Frame | null): Frame[] {
  return frame ? [frame, ...withAncestors(frame.parentFrame())] : [];
}

function builtScript(name: string): string {
  return readFileSync(new URL(`playwright-${name}.js`, import.meta.url), 'utf8');
}

function isSameOrigin(a: string, b: string): boolean {
  return URL.canParse(a) && URL.canParse(b) && new URL(a).origin === new URL(b).origin;
}

function isChromium(context: BrowserContext): boolean {
  return context.browser()?.browserType().name() === 'chromium';
}

function ignore(): void {}
