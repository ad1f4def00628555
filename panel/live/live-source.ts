import { computed } from '@preact/signals';
import type { SettingsRequest } from '../../src/background/ports.ts';
import type { SiteKey } from '../../src/background/site.ts';
import { type SiteSettings, UNTRACED_SITE } from '../../src/background/stored-settings.ts';
import type { Settings } from '../../src/tracer/settings.ts';
import type { LiveControls, Source } from '../source.ts';
import type { LiveTab } from './live-tab.ts';

export interface DevToolsHost {
  request(request: SettingsRequest): Promise<void>;
  reload(): void;
  canTraceWorkers: boolean;
  reveal: LiveControls['reveal'];
}

/** The inspected tab, as the panel sees any source. */
export function liveSource(tab: LiveTab, host: DevToolsHost): Source {
  const siteSettings = computed(() => tab.state.value?.settings ?? UNTRACED_SITE);
  const settings = computed((): Settings => {
    const { tracing, ...rest } = siteSettings.value;
    return rest;
  });

  function site(): SiteKey {
    const { site, obstacle = 'The tab has not answered yet. Try again in a moment.' } = tab.state.value ?? {};
    if (!site) throw new Error(obstacle);
    return site;
  }

  /** The page's site, and those of its frames that are traced with it. */
  function sitesOfPage(): SiteKey[] {
    return [...new Set([site(), ...tab.feeds.current.flatMap(({ link }) => (link.live && link.site) || [])])];
  }

  async function change(sites: SiteKey[], change: Partial<SiteSettings>): Promise<void> {
    const reloads = change.tracing || siteSettings.value.tracing;
    await host.request({ type: 'change-sites', sites, change });
    if (!reloads) return;
    tab.expectReload();
    host.reload();
  }

  const live: LiveControls = {
    status: tab.status,
    start: async () => change([site()], { tracing: true }),
    stop: async () => change(sitesOfPage(), { tracing: false }),
    settings,
    configure: async ({ stacks, allocators, checkAccess }) =>
      change(sitesOfPage(), { stacks, allocators, checkAccess }),
    clear: async () => tab.clear(),
    async round(name): Promise<void> {
      for (const feed of tab.feeds.all) if (feed.link.live) feed.send({ type: 'mark', name, round: true });
    },
    async mark(name): Promise<void> {
      for (const feed of tab.feeds.all) if (feed.link.live) feed.send({ type: 'mark', name });
    },
    scan: tab.scan,
    preserve: computed(() => tab.state.value?.preserve ?? false),
    setPreserve: (on) => host.request({ type: 'preserve', on }),
    untracedWorkers: tab.untraced,
    traceFrame: (frameSite) => change([frameSite], { ...settings.value, tracing: true }),
    notice: tab.notice,
    workers: host.canTraceWorkers
      ? {
          traced: computed(() => settings.value.workers),
          setTraced: async (workers) => change(sitesOfPage(), { workers }),
        }
      : undefined,
    holders: host.canTraceWorkers
      ? {
          allowed: tab.namesHolders,
          async setAllowed(on): Promise<void> {
            await host.request({ type: 'namesHolders', on });
            // The background's own word of it may come after the next scan has started.
            if (tab.state.value) tab.state.value = { ...tab.state.value, namesHolders: on };
          },
        }
      : undefined,
    reveal: host.reveal,
  };

  return {
    trace: tab.trace,
    name: computed(() => tab.state.value?.site?.replace(/^\w+:\/\//, '') || 'page'),
    symbolsVersion: tab.symbols.version,
    supplySymbols: (file) => tab.symbols.supply(tab.feeds.realms, file),
    live,
  };
}
