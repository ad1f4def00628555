import { mkdir, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Frame, Page } from 'puppeteer-core';
import { openControlPage } from '../src/node/browser/control-page.ts';
import { inWindow } from '../src/node/browser/in-window.ts';
import { launchChrome } from '../src/node/browser/launch-chrome.ts';
import { showPage } from '../src/node/browser/show-page.ts';
import { PATIENCE } from '../src/node/browser/until.ts';
import type { Trace } from '../src/trace/trace.ts';
import { ROOT, serve } from '../test/support/serve.ts';

const ROUNDS = 6;
const extension = join(ROOT, 'dist/chrome');

/** Opens a window on the demo, which is already leaking, and settles when the user quits the browser. */
export function showDemo(): Promise<void> {
  return withServer((url) =>
    inWindow({ extension, args: ['--window-size=1500,900'] }, async (browser) => {
      const { page, devtools, panel } = await showPage(browser, url);
      await widen(devtools);
      console.error(`The demo is open at ${url}. Quit the browser or press Ctrl-C to stop.`);
      // The user may have been quicker, and closed DevTools or left the page.
      await browseFor(page, 15)
        .then(() => playRounds(page, panel))
        .then(() => findLeaks(panel))
        .catch(() => {});
    }),
  );
}

/** Plays the demo headless, then saves a trace and a picture of the real tab. */
export function recordDemo(paths: { trace: string; screenshot: string }): Promise<void> {
  return withServer(async (url) => {
    const browser = await launchChrome({ extension, args: ['--window-size=1500,760'] });
    try {
      const { page, devtools, panel } = await showPage(browser, url);
      await widen(devtools);
      await play(page);
      await playRounds(page, panel);
      await findLeaks(panel);
      const json = await (await openControlPage(browser)).readTrace();
      await save(paths.trace, json);
      await showTopSuspect(panel, JSON.parse(json));
      await save(paths.screenshot, await pictureOf(devtools, panel));
    } finally {
      await browser.close();
    }
  });
}

async function withServer(use: (url: string) => Promise<void>): Promise<void> {
  const server = await serve();
  await use(`${server.origin}/demo/#browse`).finally(server.close);
}

/** Waits until the page has drawn its chart this many more times. */
async function browseFor(page: Page, chartCount: number): Promise<void> {
  const chart = await page.waitForSelector('#chart[data-count]', { timeout: PATIENCE });
  const goal = chartCount + Number(await chart?.evaluate((canvas) => canvas.getAttribute('data-count')));
  const hasDrawn = (canvas: Element | null, count: number): boolean =>
    Number(canvas?.getAttribute('data-count')) >= count;
  await page.waitForFunction(hasDrawn, { timeout: PATIENCE, polling: 100 }, chart, goal);
}

async function findLeaks(panel: Frame): Promise<void> {
  await panel.locator('button[aria-label="Find leaks"]').setTimeout(PATIENCE).click();
  await panel.waitForSelector('::-p-text(The scan has finished)', { timeout: PATIENCE });
}

/** Waits until the tab has caught up with the trace, then opens its first row. */
async function showTopSuspect(panel: Frame, { realms: [{ totals }] }: Trace): Promise<void> {
  await panel.waitForSelector(`[data-total=allocCount][data-value="${totals.allocCount}"]`);
  await panel.locator('[role=rowgroup] [role=row] .name').click();
  await panel.waitForSelector('[role=row][aria-expanded=true]');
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
  // Headless Chrome can wait for ever for the next frame of a window in which nothing moves.
  await devtools.evaluate(() => {
    document.body.animate({ opacity: [1, 0.999] }, { duration: 100, iterations: Number.POSITIVE_INFINITY });
  });
  return devtools.screenshot({ clip, captureBeyondViewport: false });
}

/** Presses the buttons while the page's slow leak draws a slope on the chart. A double free would take the headline. */
async function play(page: Page): Promise<void> {
  for (const control of ['log', 'rust-leak', 'spike', 'healthy']) {
    await browseFor(page, 4);
    await press(page, control);
  }
}

/** A search should leave the shop as it was, so each one is a round. */
async function playRounds(page: Page, panel: Frame): Promise<void> {
  await press(page, 'browse');
  for (let round = 1; round <= ROUNDS; round++) {
    await press(page, 'leak');
    await panel.locator('button[aria-label="Round"]').setTimeout(PATIENCE).click();
    await panel.waitForSelector(`::-p-text(Round ${round} has ended)`, { timeout: PATIENCE });
  }
}

function press(page: Page, id: string): Promise<void> {
  return page.$eval(`#${id}`, (element) => (element as HTMLElement).click());
}

async function save(path: string, data: string | Uint8Array): Promise<void> {
  await mkdir(dirname(path), { recursive: true });
  await writeFile(path, data);
}
