import browser from 'webextension-polyfill';
import type { TabState } from './ports.ts';
import { matchPattern, siteOf } from './site.ts';
import { type StoredSettings, UNTRACED_SITE } from './stored-settings.ts';

const NOT_A_SITE =
  'Only http, https and file pages can be traced. Go to one; for a file, also allow this extension access to file URLs.';
const NO_ACCESS = 'The browser withholds this site from Wasm Memory. Allow it in the settings of the extension.';

export async function readTabState(tabId: number, { sites, preserve }: StoredSettings): Promise<TabState> {
  // The browser hides the address of a tab that we have no access to.
  const site = siteOf((await browser.tabs.get(tabId)).url);
  if (!site) return { settings: UNTRACED_SITE, preserve, obstacle: NOT_A_SITE };
  const allowed = await browser.permissions.contains({ origins: [matchPattern(site)] });
  return { site, settings: sites[site] ?? UNTRACED_SITE, preserve, obstacle: allowed ? undefined : NO_ACCESS };
}
