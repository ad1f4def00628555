import browser from 'webextension-polyfill';
import type { ToPanel } from './ports.ts';
import type { SettingsStore } from './settings-store.ts';
import { changeSite, type SiteSettings, UNTRACED_SITE } from './stored-settings.ts';
import { TabRouter } from './tab-router.ts';
import { readTabState, siteOfTab } from './tab-state.ts';
import { type Session, WorkerDebugger } from './worker-debugger.ts';

export interface Tab {
  router: TabRouter;
  /** Each of them writes to one panel. */
  panels: Set<(message: ToPanel) => void>;
  refreshed: Promise<void>;
  /** How many scans need the debugger. */
  walkCount: number;
}

/** The tabs that have a panel or a traced document. Keeps their panels and the debugger in step with the settings. */
export class Tabs {
  private readonly tabs = new Map<number, Tab>();
  private readonly workerDebugger: WorkerDebugger | undefined;

  constructor(
    private readonly store: SettingsStore,
    debuggerApi: typeof chrome.debugger | undefined,
  ) {
    this.workerDebugger =
      debuggerApi &&
      new WorkerDebugger(debuggerApi, {
        router: (tabId) => this.get(tabId).router,
        settingsFor: async (site) => {
          const { tracing, ...settings } = (await store.read()).sites[site ?? ''] ?? UNTRACED_SITE;
          return tracing && settings.workers ? settings : undefined;
        },
        siteOfTab,
        detached: (tabId, byUser) => (byUser ? this.stopTracingWorkers(tabId) : this.refresh(tabId)),
      });
  }

  get(tabId: number): Tab {
    const tab = this.tabs.get(tabId) ?? {
      router: new TabRouter(),
      panels: new Set(),
      refreshed: Promise.resolve(),
      walkCount: 0,
    };
    this.tabs.set(tabId, tab);
    // Listening all the time would wake the background for every tab of the browser.
    if (!browser.tabs.onUpdated.hasListener(this.onUpdated)) browser.tabs.onUpdated.addListener(this.onUpdated);
    return tab;
  }

  /** Call when the tab's address, panels or documents may have changed. */
  refresh(tabId: number): Promise<void> {
    const tab = this.get(tabId);
    tab.refreshed = tab.refreshed.then(() => this.update(tabId, tab));
    return tab.refreshed;
  }

  /** Call when a page has come back from the back/forward cache. */
  async restore(tabId: number): Promise<void> {
    await this.refresh(tabId);
    await this.workerDebugger?.findWorkersAgain(tabId);
  }

  /** Chrome shows its debugging bar meanwhile. */
  async withDebugger(
    tabId: number,
    work: (api: typeof chrome.debugger, sessions: Session[]) => Promise<void>,
  ): Promise<void> {
    const { workerDebugger } = this;
    if (!workerDebugger) throw new Error('this browser has no debugger for extensions');
    const tab = this.get(tabId);
    tab.walkCount++;
    try {
      await this.refresh(tabId);
      await work(workerDebugger.api, workerDebugger.sessionsOf(tabId));
    } finally {
      tab.walkCount--;
      await this.refresh(tabId);
    }
  }

  async refreshAll(): Promise<void> {
    await Promise.all([...this.tabs.keys()].map((tabId) => this.refresh(tabId)));
  }

  private readonly onUpdated = (tabId: number, { status, url }: browser.Tabs.OnUpdatedChangeInfoType): void => {
    if (this.tabs.has(tabId) && (status || url)) this.refresh(tabId);
  };

  private async update(tabId: number, tab: Tab): Promise<void> {
    function tell(message: ToPanel): void {
      for (const post of tab.panels) post(message);
    }
    let debugged = false;
    try {
      const stored = await this.store.read();
      const state = await readTabState(tabId, stored);
      tell({ type: 'tab', state });
      if (state.site) {
        debugged = tracesWorkers(state.settings) || tab.walkCount > 0;
        if (debugged) await this.workerDebugger?.attach(tabId);
      } else {
        // A watched blank tab is about to load its app, whose first worker would outrun the debugger.
        debugged = tab.router.isWatched && Object.values(stored.sites).some(tracesWorkers);
        if (debugged) await this.workerDebugger?.attach(tabId).catch(() => {});
      }
    } catch (error) {
      const reason = error instanceof Error ? error.message : String(error);
      tell({ type: 'notice', text: debugged ? `Workers cannot be traced in this tab: ${reason}` : reason });
      debugged = false;
    }
    if (!debugged) await this.workerDebugger?.detach(tabId);
    if (!debugged && tab.router.isUnused) this.forget(tabId, tab);
  }

  private forget(tabId: number, tab: Tab): void {
    if (this.tabs.get(tabId) === tab) this.tabs.delete(tabId);
    if (this.tabs.size === 0) browser.tabs.onUpdated.removeListener(this.onUpdated);
  }

  private async stopTracingWorkers(tabId: number): Promise<void> {
    const site = await siteOfTab(tabId);
    if (site) await this.store.change((stored) => changeSite(stored, site, { workers: false }));
    await this.refreshAll();
  }
}

function tracesWorkers({ tracing, workers }: SiteSettings): boolean {
  return tracing && workers;
}
