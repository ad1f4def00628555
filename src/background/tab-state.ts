import browser from 'webextension-polyfill';
import type { TabState } from './ports.ts';
import { matchPattern, type SiteKey, siteOf } from './site.ts';
import { type StoredSettings, UNTRACED_SITE } from './stored-settings.ts';

const NOT_A_SITE =
  'Only http, https and file pages can be traced. If this is one, allow Wasm Memory on it in the extension’s settings.';
const NO_ACCESS = 'The browser withholds this site from Wasm Memory. Allow it in the settings of the extension.';

/** Also undefined where we have no access, since the browser then hides the address. */
export async function siteOfTab(tabId: number): Promise<SiteKey | undefined> {
  return siteOf((await browser.tabs.get(tabId)).url);
}

export async function readTabState(
  tabId: number,
  { sites, preserve, namesHolders }: StoredSettings,
): Promise<TabState> {
  const site = await siteOfTab(tabId);
  if (!site) return { settings: UNTRACED_SITE, preserve, namesHolders, obstacle: NOT_A_SITE };
  const allowed = await browser.permissions.contains({ origins: [matchPattern(site)] });
  return {
    site,
    settings: sites[site] ?? UNTRACED_SITE,
    preserve,
    namesHolders,
    obstacle: allowed ? undefined : NO_ACCESS,
  };
}
