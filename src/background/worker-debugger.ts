import { type Command, MAX_REPORT_LENGTH } from '../trace/messages.ts';
import type { Milliseconds } from '../trace/trace.ts';
import type { Settings } from '../tracer/settings.ts';
import { builtScript } from './content-scripts.ts';
import { type SiteKey, siteOf } from './site.ts';
import type { TabRouter } from './tab-router.ts';
import { WORKER_BINDING, WORKER_ENTRY } from './worker-names.ts';

/** A worker waits no longer than this for its shim. */
const MAX_PAUSE: Milliseconds = 10_000;
/** Frames of other processes are followed only to reach their workers. */
const AUTO_ATTACH = {
  autoAttach: true,
  waitForDebuggerOnStart: true,
  flatten: true,
  filter: [{ type: 'worker' }, { type: 'iframe' }],
};
const ENTRY = `globalThis[Symbol.for('${WORKER_ENTRY}')]`;

export interface Session {
  tabId: number;
  sessionId?: string;
}

interface Target {
  tabId: number;
  link: string;
  site?: SiteKey;
  /** The session of the worker or frame that started it, unless that was the tab's own process. */
  parent?: string;
}

interface AttachedTarget {
  sessionId: string;
  waitingForDebugger: boolean;
  targetInfo: { targetId: string; type: string; url: string; parentId?: string; parentFrameId?: string };
}

export interface DebuggerHost {
  router(tabId: number): TabRouter;
  /** Undefined unless workers are traced on this site. */
  settingsFor(site: SiteKey | undefined): Promise<Settings | undefined>;
  siteOfTab(tabId: number): Promise<SiteKey | undefined>;
  /** `byUser` means that the browser's debugging notice was dismissed. */
  detached(tabId: number, byUser: boolean): void;
}

/** Puts the shim into dedicated workers before their first line, through `chrome.debugger`. */
export class WorkerDebugger {
  private readonly attached = new Set<number>();
  private readonly targets = new Map<string, Target>();
  private shim: Promise<string> | undefined;

  constructor(
    readonly api: typeof chrome.debugger,
    private readonly host: DebuggerHost,
  ) {
    api.onEvent.addListener(({ tabId, sessionId }, method, params) => {
      if (tabId !== undefined) this.onEvent({ tabId, sessionId }, method, params);
    });
    api.onDetach.addListener(({ tabId }, reason) => {
      if (tabId === undefined) return;
      this.forgetTab(tabId);
      host.detached(tabId, reason === 'canceled_by_user');
    });
  }

  async attach(tabId: number): Promise<void> {
    if (this.attached.has(tabId)) return;
    // A session outlives a stopped background. Ending it releases any worker that was left waiting.
    await this.detach(tabId);
    await this.api.attach({ tabId }, '1.3');
    this.attached.add(tabId);
    await this.api.sendCommand({ tabId }, 'Target.setAutoAttach', AUTO_ATTACH);
  }

  /** Chrome lets go of a page's workers when it enters the back/forward cache, and does not offer them again unasked. */
  async findWorkersAgain(tabId: number): Promise<void> {
    if (!this.attached.has(tabId)) return;
    const off = { autoAttach: false, waitForDebuggerOnStart: false };
    await Promise.all(
      [off, AUTO_ATTACH].map((setting) =>
        this.api.sendCommand({ tabId }, 'Target.setAutoAttach', setting).catch(ignore),
      ),
    );
  }

  /** The tab's own session, and those of its workers and of its frames in other processes. */
  sessionsOf(tabId: number): Session[] {
    if (!this.attached.has(tabId)) throw new Error('the debugger could not attach');
    const inner = [...this.targets].flatMap(([sessionId, target]) =>
      target.tabId === tabId ? { tabId, sessionId } : [],
    );
    return [{ tabId }, ...inner];
  }

  async detach(tabId: number): Promise<void> {
    this.forgetTab(tabId);
    await this.api.detach({ tabId }).catch(ignore);
  }

  private onEvent(session: Session, method: string, params: unknown): void {
    if (method === 'Target.attachedToTarget') {
      this.onAttached(session, params as AttachedTarget);
    } else if (method === 'Target.detachedFromTarget') {
      this.forget((params as { sessionId: string }).sessionId);
    } else if (method === 'Runtime.bindingCalled') {
      const { payload } = params as { payload: string };
      const target = this.targets.get(session.sessionId ?? '');
      if (!target) return;
      const router = this.host.router(session.tabId);
      router.open({ id: target.link, role: 'worker', site: target.site }, (command) => this.command(session, command));
      if (payload.length > MAX_REPORT_LENGTH) router.dropped();
      else router.report(target.link, payload);
    }
  }

  private async onAttached(parent: Session, attached: AttachedTarget): Promise<void> {
    const { tabId } = parent;
    const session = { tabId, sessionId: attached.sessionId };
    const target: Target = { tabId, link: attached.targetInfo.targetId, parent: parent.sessionId };
    this.targets.set(attached.sessionId, target);
    const deadline = new Promise((resolve) => setTimeout(resolve, MAX_PAUSE));
    // If anything fails the worker runs untraced, and the panel lists it as such.
    await Promise.race([this.prepare(session, target, attached).catch(ignore), deadline]);
    await this.api.sendCommand(session, 'Runtime.runIfWaitingForDebugger').catch(ignore);
  }

  /** A `data:` worker has no site of its own. It counts as its parent's where that is certain. */
  private async siteOfWorker(target: Target, info: AttachedTarget['targetInfo']): Promise<SiteKey | undefined> {
    if (!info.url.startsWith('data:')) return siteOf(info.url);
    if (target.parent) return this.targets.get(target.parent)?.site;
    return info.parentId && info.parentFrameId === info.parentId ? this.host.siteOfTab(target.tabId) : undefined;
  }

  private async prepare(session: Session, target: Target, attached: AttachedTarget): Promise<void> {
    const { type, url } = attached.targetInfo;
    await this.api.sendCommand(session, 'Target.setAutoAttach', AUTO_ATTACH);
    if (type !== 'worker' || !this.host.router(session.tabId).claimWorker(target.link)) return;
    target.site = await this.siteOfWorker(target, attached.targetInfo);
    const settings = await this.host.settingsFor(target.site);
    if (!settings) return;
    this.shim ??= fetch(`/${builtScript('worker-shim')}`).then((response) => response.text());
    const checks = settings.checkAccess ? await (await fetch(`/${builtScript('access-checks')}`)).text() : '';
    // A worker that is already running has the shim from an earlier session, or it is too late for one.
    const action = attached.waitingForDebugger
      ? `(function (workerSettings, workerAddress) {${checks}\n${await this.shim}\n})(...${JSON.stringify([settings, url])})`
      : commandExpression({ type: 'watch' });
    await this.api.sendCommand(session, 'Runtime.addBinding', { name: WORKER_BINDING });
    const source = `//# sourceURL=${chrome.runtime.getURL(builtScript('worker-shim'))}`;
    await this.evaluate(session, `try { ${action} } finally { delete globalThis.${WORKER_BINDING} }\n${source}`);
  }

  private command(session: Session, command: Command): void {
    const deliver = (): Promise<void> => this.evaluate(session, commandExpression(command)).catch(ignore);
    if (command.type === 'scan' && !command.isDone) this.loadScan(session).then(deliver, deliver);
    else deliver();
  }

  private async loadScan(session: Session): Promise<void> {
    await this.evaluate(session, await (await fetch(`/${builtScript('scan')}`)).text());
  }

  private async evaluate(session: Session, expression: string): Promise<void> {
    await this.api.sendCommand(session, 'Runtime.evaluate', { expression, silent: true });
  }

  private forgetTab(tabId: number): void {
    this.attached.delete(tabId);
    for (const [sessionId, target] of this.targets) if (target.tabId === tabId) this.forget(sessionId, false);
  }

  private forget(sessionId: string, hasEnded = true): void {
    const target = this.targets.get(sessionId);
    if (!target) return;
    this.targets.delete(sessionId);
    this.host.router(target.tabId).close(target.link, hasEnded);
    for (const [child, { parent }] of this.targets) if (parent === sessionId) this.forget(child, hasEnded);
  }
}

function commandExpression(command: Command): string {
  return `${ENTRY}?.(${JSON.stringify(command)})`;
}

/** A command fails when its worker or tab has gone, which needs no handling. */
function ignore(): void {}
