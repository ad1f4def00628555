import type { Browser, Frame, Page } from 'puppeteer-core';
import { expect, onTestFinished } from 'vitest';
import { openControlPage } from '../../src/node/browser/control-page.ts';
import { openPanel } from '../../src/node/browser/open-panel.ts';
import { readTrace } from '../../src/trace/read-trace.ts';
import type { Trace } from '../../src/trace/trace.ts';
import type { Settings } from '../../src/tracer/settings.ts';
import { readText, readTotals } from '../panel/driver.ts';
import { downloadFrom, press } from '../support/browser.ts';
import { type Routes, type Server, serve } from '../support/serve.ts';
import { BLOCK_SIZE } from './counted-app.ts';

export const PATIENT = { timeout: 60_000, interval: 100 };

export interface Counts {
  allocCount: number;
  freeCount: number;
  /** Its blocks went with its realm. */
  hasEnded?: boolean;
}

export interface Inspected {
  page: Page;
  panel: Frame;
  devtools: Page;
}

/** Every server has a port of its own, so every test starts on a site that is not traced. */
export async function site(routes: Routes, headers?: Record<string, string>): Promise<Server> {
  const server = await serve(routes, headers);
  onTestFinished(server.close);
  return server;
}

export async function newTab(browser: Browser, url?: string): Promise<Page> {
  const page = await browser.newPage();
  onTestFinished(() => page.close().catch(() => {}));
  if (url) await page.goto(url);
  return page;
}

/** As if the user had started tracing there on an earlier day. */
export async function remember(browser: Browser, url: string, settings: Partial<Settings> = {}): Promise<void> {
  const control = await openControlPage(browser);
  await control.startTracing(url, settings);
  await control.close();
}

/** A tab on a traced site, with the panel open since before the page loaded. */
export async function inspect(browser: Browser, url: string, settings?: Partial<Settings>): Promise<Inspected> {
  await remember(browser, url, settings);
  const page = await newTab(browser);
  const { panel, devtools } = await openPanel(page);
  await expectText(panel, 'cannot be traced');
  await page.goto(url);
  return { page, panel, devtools };
}

export async function pressAndReload({ page, panel }: Pick<Inspected, 'page' | 'panel'>, name: string): Promise<void> {
  await page.bringToFront();
  await Promise.all([page.waitForNavigation({ timeout: PATIENT.timeout }), press(panel, name)]);
}

export function countersOf(realm: { evaluate(script: string): Promise<unknown> }): Promise<Counts> {
  return realm.evaluate('counters()') as Promise<Counts>;
}

/** Waits until the panel's totals are the sum of these counters of counted apps. */
export async function expectTotals(panel: Frame, ...apps: Counts[]): Promise<void> {
  const allocCount = apps.reduce((sum, app) => sum + app.allocCount, 0);
  const freeCount = apps.reduce((sum, app) => sum + app.freeCount, 0);
  const liveCount = apps.reduce((sum, app) => sum + (app.hasEnded ? 0 : app.allocCount - app.freeCount), 0);
  await expect
    .poll(() => readTotals(panel), PATIENT)
    .toMatchObject({ allocCount, freeCount, liveCount, liveBytes: liveCount * BLOCK_SIZE });
}

export function leaked(count: number): Counts {
  return { allocCount: count, freeCount: 0 };
}

export function ended(counts: Counts): Counts {
  return { ...counts, hasEnded: true };
}

export async function expectText(panel: Frame, text: string): Promise<void> {
  await expect.poll(() => readText(panel), PATIENT).toContain(text);
}

export async function exported(browser: Browser, panel: Frame): Promise<Trace> {
  return readTrace((await downloadFrom(browser, () => press(panel, 'Export'))).bytes);
}

export async function inBackground<Result>(browser: Browser, script: string): Promise<Result> {
  const session = await (await backgroundTarget(browser)).createCDPSession();
  // Puppeteer has every new service worker wait for it, and does not release one that restarts.
  await session.send('Runtime.runIfWaitingForDebugger');
  const { result } = await session.send('Runtime.evaluate', {
    expression: script,
    awaitPromise: true,
    returnByValue: true,
  });
  await session.detach();
  return result.value;
}

/** Stops the extension's service worker as the browser does, and returns once that instance is gone. */
export async function killBackground(browser: Browser): Promise<void> {
  await inBackground(browser, 'globalThis.doomed = true');
  const session = await browser.target().createCDPSession();
  const { targetInfos } = await session.send('Target.getTargets');
  for (const { targetId, type, url } of targetInfos) {
    if (type === 'service_worker' && url.startsWith('chrome-extension:'))
      await session.send('Target.closeTarget', { targetId });
  }
  await session.detach();
  await expect
    .poll(() => inBackground(browser, '!globalThis.doomed && chrome.runtime.onConnect.hasListeners()'), PATIENT)
    .toBe(true);
}

function backgroundTarget(browser: Browser) {
  return browser.waitForTarget(
    (target) => target.type() === 'service_worker' && target.url().startsWith('chrome-extension:'),
  );
}
