import type { Browser, Page } from 'puppeteer-core';
import type { Settings } from '../../tracer/settings.ts';
import { openControlPage } from './control-page.ts';
import { type OpenPanel, openPanel } from './open-panel.ts';

/** Opens the "Wasm Memory" tab on the browser's first page, then loads `url` there with tracing on. */
export async function showPage(
  browser: Browser,
  url: string | undefined,
  settings: Partial<Settings> = {},
): Promise<OpenPanel & { page: Page }> {
  const [page] = await browser.pages();
  if (url) {
    const control = await openControlPage(browser);
    await control.startTracing(url, settings);
    await control.close();
  }
  const opened = await openPanel(page);
  if (url) await page.goto(url, { waitUntil: 'domcontentloaded', timeout: 0 });
  return { ...opened, page };
}
