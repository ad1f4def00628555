import { readFile } from 'node:fs/promises';
import type { Browser, Page } from 'puppeteer-core';
import type { Settings } from '../../tracer/settings.ts';
import { type ControlPage, openControlPage } from './control-page.ts';
import { type Ending, type EndOptions, endOfRecording } from './end-of-recording.ts';
import { serveSnapshots } from './serve-snapshots.ts';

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
  if (!ending.crashed) {
    const slow = setTimeout(say, SLOW_SCAN, 'Looking for lost objects…');
    await serveSnapshots(browser, { script: await readFile(scanScript, 'utf8'), atExit: true });
    // A realm that is not scanned keeps its trace, and is judged by its growth.
    await control.findLeaks().catch((error: Error) => say(error.message.split('\n')[0]));
    clearTimeout(slow);
  }
  return { json: await control.readTrace(), ending };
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
