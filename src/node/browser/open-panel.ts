import type { Frame, Page } from 'puppeteer-core';
import { PATIENCE, until } from './until.ts';

export interface OpenPanel {
  /** The DevTools window. Closing it closes the panel. */
  devtools: Page;
  /** The content of the "Wasm Memory" tab. */
  panel: Frame;
}

declare const InspectorFrontendAPI: { showPanel(id: string): void };

/** Opens DevTools on the page and selects the "Wasm Memory" tab. The browser must have the extension. */
export async function openPanel(page: Page): Promise<OpenPanel> {
  const devtools = await page.openDevTools();
  devtools.setDefaultTimeout(PATIENCE);
  const panel = await until('the Wasm Memory tab', async () => {
    if (devtools.isClosed()) throw new Error('DevTools was closed before the Wasm Memory tab appeared.');
    // The extension's hidden DevTools page comes first. It creates the tab, which loads when first shown.
    const [creator, tab] = devtools.frames().filter((frame) => frame.url().startsWith('chrome-extension://'));
    if (creator && !tab) {
      const tabId = `chrome-extension://${new URL(creator.url()).host}WasmMemory`;
      await devtools.evaluate((id) => InspectorFrontendAPI.showPanel(id), tabId);
    }
    return tab;
  });
  await panel.waitForSelector('button');
  return { devtools, panel };
}
