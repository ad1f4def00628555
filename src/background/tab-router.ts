import type { Link } from '../client/link.ts';
import { type Command, LEAVING } from '../trace/messages.ts';
import { BatchStore, type Budget } from './batch-store.ts';
import type { LinkMessage } from './ports.ts';
import type { SendWindow } from './send-window.ts';

/** The characters that are stored for all workers of a tab: about two million live blocks. */
const STORE_BUDGET = 64_000_000;
/** Beyond this many workers in a tab, the oldest that has ended is forgotten. */
const MAX_WORKERS = 256;

interface Route {
  link: Link;
  send(command: Command): void;
  store?: BatchStore;
  /** The document that carries this worker's messages, where the debugger does not. */
  carrier?: string;
  /** The worker has said that it stops for good, unlike one whose page waits in the back/forward cache. */
  hasLeft?: boolean;
}

/** Joins the realms of one tab to its panels. No route leads to another tab. */
export class TabRouter {
  private readonly routes = new Map<string, Route>();
  private readonly panels = new Set<SendWindow<LinkMessage>>();
  private readonly budget: Budget = { free: STORE_BUDGET };
  /** The page that each of the latest workers started in. */
  private readonly pageOfWorker = new Map<string, string | undefined>();
  private lastTop: string | undefined;

  get isWatched(): boolean {
    return this.panels.size > 0;
  }

  get isUnused(): boolean {
    return !this.isWatched && ![...this.routes.values()].some(({ link }) => link.live);
  }

  addPanel(panel: SendWindow<LinkMessage>): void {
    this.panels.add(panel);
    for (const { link } of this.routes.values()) panel.force({ type: 'link', link });
  }

  removePanel(panel: SendWindow<LinkMessage>): void {
    this.panels.delete(panel);
    // A panel that stays may have been waiting behind this one.
    for (const id of this.routes.keys()) this.command(id, { type: this.isWatched ? 'watch' : 'unwatch' });
  }

  /** Passes on a command from a panel. */
  command(id: string, command: Command): void {
    const route = this.routes.get(id);
    if (!route) return;
    if (command.type === 'clear' && !route.link.live) this.forget(id);
    else if (route.store) route.store.fromPanel(command);
    else route.send(command);
  }

  /** False for a worker of a page that waits in the back/forward cache, which the debugger is offered too. */
  claimWorker(id: string): boolean {
    const { pageOfWorker } = this;
    if (!pageOfWorker.has(id)) pageOfWorker.set(id, this.lastTop);
    if (pageOfWorker.size > MAX_WORKERS) pageOfWorker.delete([...pageOfWorker.keys()][0]);
    return pageOfWorker.get(id) === this.lastTop;
  }

  /** Does nothing for a worker that is already reporting, or that there is no room for. */
  open(link: Omit<Link, 'live'>, send: Route['send'], carrier?: string): void {
    const { id, role } = link;
    const known = this.routes.get(id);
    if (role === 'worker' && (known?.link.live || known?.hasLeft || !this.makeRoomForWorker())) return;
    if (role === 'top') this.changePage(id);
    this.forget(id);
    const route: Route = { link: { ...link, live: true }, send, carrier };
    if (role === 'worker') {
      const toWorker = (command: Command): void => route.send(command);
      route.store = new BatchStore({ toWorker, toPanel: (report) => this.deliver(id, report) }, this.budget);
    }
    this.routes.set(id, route);
    this.announce(route.link);
  }

  /** A shared worker is heard by several documents. Only the first of them is listened to. */
  report(id: string, report: string, carrier?: string): void {
    const route = this.routes.get(id);
    if (!route || route.carrier !== carrier) return;
    // A worker's last batches can arrive after the word of its end.
    if (route.store && report === LEAVING) {
      route.hasLeft = true;
      this.close(id);
    } else if (route.store) route.store.fromWorker(report);
    else this.deliver(id, report);
  }

  /** Call it when a realm has ended, or without `hasEnded` when only the line to it has. */
  close(id: string, hasEnded = true): void {
    const route = this.routes.get(id);
    if (!route?.link.live) return;
    route.link = { ...route.link, live: false, ...(hasEnded && { endedAt: Date.now() }) };
    route.send = (): void => {};
    this.announce(route.link);
    if (!route.store) this.forget(id);
    for (const [worker, { carrier }] of this.routes) if (carrier === id) this.close(worker);
  }

  /** Tells the panels that messages were lost on their way here. */
  dropped(): void {
    for (const panel of this.panels) panel.drop();
  }

  private changePage(top: string): void {
    if (this.lastTop !== undefined && this.lastTop !== top) {
      for (const [id, { link }] of this.routes) if (!link.live) this.forget(id);
    }
    this.lastTop = top;
  }

  private makeRoomForWorker(): boolean {
    const workers = [...this.routes.values()].filter(({ store }) => store);
    if (workers.length < MAX_WORKERS) return true;
    const ended = workers.find(({ link }) => !link.live);
    if (ended) this.forget(ended.link.id);
    else this.dropped();
    return ended !== undefined;
  }

  private forget(id: string): void {
    this.routes.get(id)?.store?.empty();
    this.routes.delete(id);
  }

  private announce(link: Link): void {
    for (const panel of this.panels) panel.force({ type: 'link', link });
  }

  /** Sends a report to every panel, as if it came from that realm. */
  deliver(link: string, report: string): void {
    for (const panel of this.panels) panel.send({ type: 'report', link, report }, report.length);
  }
}
