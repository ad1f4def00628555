import { readFile } from 'node:fs/promises';
import type { Browser, Page } from 'puppeteer-core';
import { addressOf } from '../../tracer/connection/notice-children.ts';
import type { Settings } from '../../tracer/settings.ts';
import { type ControlPage, openControlPage } from './control-page.ts';
import { type Ending, type EndOptions, endOfRecording } from './end-of-recording.ts';
import { scanOverCdp } from './scan-over-cdp.ts';

/** In milliseconds. */
const SLOW_SCAN = 3000;

export interface Recording {
  /** The trace, as JSON. */
  json: string;
  ending: Ending;
}

export interface RecordOptions extends EndOptions {
  /** The file of the scan's script. */
  scanScript: string;
  /** Tells the user, at once. */
  say(text: string): void;
}

/** Loads `url` in the browser's first page and records it, with its frames and workers. */
export async function recordPage(
  browser: Browser,
  url: string,
  settings: Partial<Settings>,
  { scanScript, say, ...end }: RecordOptions,
): Promise<Recording> {
  const [page] = await browser.pages();
  const control = await openControlPage(browser);
  control.onWarning(say);
  await traceEverySite(browser, control, { ...settings, workers: true });
  // Nobody is there to answer a dialog, and the page stands still until it is answered.
  page.on('dialog', (dialog) => void dialog.dismiss().catch(() => {}));

  const ending = await endOfRecording(page, () => load(page, url), control.eventCount, end);
  say(`Recording ended because ${ending.reason}.`);
  if (!ending.crashed) await scanEveryRealm(browser, control, await readFile(scanScript, 'utf8'), say);
  return { json: await control.readTrace(), ending };
}

/** Pages, frames of other processes and workers. One that fails keeps its trace, and is judged by its growth. */
async function scanEveryRealm(
  browser: Browser,
  control: ControlPage,
  script: string,
  say: RecordOptions['say'],
): Promise<void> {
  const targets = browser.targets().filter((target) => /^(https?|blob|data):/.test(target.url()));
  const owners = new Set(await control.heapOwners());
  const slow = setTimeout(say, SLOW_SCAN, 'Looking for lost objects…');
  await Promise.all(
    targets.map(async (target) => {
      try {
        const session = await target.createCDPSession();
        const { type, url } = (await session.send('Target.getTargetInfo')).targetInfo;
        // A pool's threads sit in `Atomics.wait`, and would never answer.
        if (type.endsWith('worker') && !owners.has(addressOf(url))) return;
        await scanOverCdp(session, { script, atExit: true });
      } catch (error) {
        if (browser.targets().includes(target)) say(`${target.url()} was not scanned: ${(error as Error).message}.`);
      }
    }),
  );
  clearTimeout(slow);
}

/** Holds each document's request until its site is traced, so that redirects and other sites' frames count too. */
async function traceEverySite(browser: Browser, control: ControlPage, settings: Partial<Settings>): Promise<void> {
  const session = await browser.target().createCDPSession();
  const started = new Map<string, Promise<void>>();
  session.on('Fetch.requestPaused', async ({ request, requestId }) => {
    const { origin } = new URL(request.url);
    if (!started.has(origin)) started.set(origin, control.startTracing(origin, settings));
    // The page must load whatever happens here: a site that could not be traced shows as such in the trace.
    await started.get(origin)?.catch(() => {});
    await session.send('Fetch.continueRequest', { requestId }).catch(() => {});
  });
  await session.send('Fetch.enable', { patterns: [{ urlPattern: 'http*', resourceType: 'Document' }] });
}

async function load(page: Page, url: string): Promise<void> {
  const response = await page.goto(url, { waitUntil: 'load', timeout: 0 });
  if (response && response.status() >= 400) throw new Error(`${url} answered with status ${response.status()}.`);
}
