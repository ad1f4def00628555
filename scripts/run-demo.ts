import { mkdir, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Browser, Frame, Page } from 'puppeteer-core';
import { launchChrome } from '../src/node/browser/launch-chrome.ts';
import { openRecorder } from '../src/node/browser/recorder.ts';
import { quitting, showPage } from '../src/node/browser/show-page.ts';
import { PATIENCE } from '../src/node/browser/until.ts';
import { ROOT, serve } from '../test/support/serve.ts';

/** Opens a window on the demo, which is already leaking, and settles when the user quits the browser. */
export function showDemo(): Promise<void> {
  return withDemo({ headless: false }, async (browser, url) => {
    await widen((await showPage(browser, url)).devtools);
    console.error(`The demo is open at ${url}. Quit the browser or press Ctrl-C to stop.`);
    await quitting(browser);
  });
}

/** Plays the demo headless, then saves a trace and a picture of the real tab. */
export function recordDemo(paths: { trace: string; screenshot: string }): Promise<void> {
  return withDemo({ headless: true }, async (browser, url) => {
    const { page, devtools, panel } = await showPage(browser, url);
    await widen(devtools);
    await play(page);

    const json = await (await openRecorder(browser)).readTrace();
    await save(paths.trace, json);

    const { allocCount } = JSON.parse(json).realms[0].totals;
    await panel.waitForSelector(`[data-total=allocCount][data-value="${allocCount}"]`);
    await panel.click('[role=rowgroup] [role=row] .name');
    await panel.waitForSelector('[role=row][aria-expanded=true]');
    await save(paths.screenshot, await pictureOf(devtools, panel));
  });
}

async function withDemo(
  { headless }: { headless: boolean },
  use: (browser: Browser, url: string) => Promise<void>,
): Promise<void> {
  const args = [`--window-size=1500,${headless ? 680 : 900}`];
  const browser = await launchChrome({ extension: join(ROOT, 'dist/chrome'), headless, args });
  const server = await serve();
  try {
    await use(browser, `${server.origin}/demo/#browse`);
  } finally {
    await Promise.all([browser.close(), server.close()]);
  }
}

/** Gives DevTools two thirds of the window. This uses its internals, and the demo does without if they change. */
async function widen(devtools: Page): Promise<void> {
  const script = `import('./ui/legacy/legacy.js').then(({ InspectorView }) =>
    InspectorView.InspectorView.instance().ownerSplit().setSidebarSize(Math.round(innerWidth * 2 / 3)))`;
  await devtools.evaluate(script).catch(() => {});
}

/** Docked DevTools spans the whole window, and is blank where the page shows through. */
async function pictureOf(devtools: Page, panel: Frame): Promise<Uint8Array> {
  const width = await panel.evaluate(() => innerWidth);
  const window = await devtools.evaluate(() => ({ width: innerWidth, height: innerHeight }));
  const clip = { x: window.width - width, y: 0, width, height: window.height };
  return devtools.screenshot({ clip, captureBeyondViewport: false });
}

/** Presses each button, with pauses in which the page's slow leak draws a slope on the chart. */
async function play(page: Page): Promise<void> {
  await page.waitForSelector('fieldset:enabled', { timeout: PATIENCE });
  await page.evaluate(async () => {
    for (const control of document.querySelectorAll<HTMLElement>('button, #browse')) {
      await new Promise((resolve) => setTimeout(resolve, 1200));
      control.click();
    }
  });
}

async function save(path: string, data: string | Uint8Array): Promise<void> {
  await mkdir(dirname(path), { recursive: true });
  await writeFile(path, data);
}
