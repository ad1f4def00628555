import type { Browser, Target } from 'puppeteer-core';
import type { Settings } from '../../tracer/settings.ts';
import { PATIENCE } from './until.ts';

/** The extension's own scripting interface, which docs/browser-ci.md describes. */
interface ControlApi {
  startTracing(url: string, settings: Partial<Settings>): Promise<void>;
  eventCount(): Promise<number>;
  findLeaks(options?: { holders: boolean }): Promise<void>;
  /** The trace of every traced tab, as JSON. */
  readTrace(): Promise<string>;
}

export interface ControlPage extends ControlApi {
  /** Of what should not wait for the trace. */
  onWarning(listener: (text: string) => void): void;
  close(): Promise<void>;
}

declare const wasmMemory: ControlApi;

export function backgroundOf(browser: Browser): Promise<Target> {
  return browser.waitForTarget(
    (target) => target.type() === 'service_worker' && target.url().startsWith('chrome-extension://'),
    { timeout: PATIENCE },
  );
}

/** Opens the extension's page for scripts in a background tab. Its address is public, and so keeps its old name. */
export async function openControlPage(browser: Browser): Promise<ControlPage> {
  const worker = await backgroundOf(browser);
  const tab = await browser.newPage({ background: true });
  tab.setDefaultTimeout(PATIENCE);
  await tab.goto(new URL('/panel/live/recorder.html', worker.url()).href);
  await tab.waitForFunction(() => 'wasmMemory' in globalThis, { polling: 50 });
  return {
    startTracing: (url, settings) => tab.evaluate((...args) => wasmMemory.startTracing(...args), url, settings),
    eventCount: () => tab.evaluate(() => wasmMemory.eventCount()),
    findLeaks: (options) => tab.evaluate((given) => wasmMemory.findLeaks(given), options),
    readTrace: () => tab.evaluate(() => wasmMemory.readTrace()),
    onWarning: (listener) => tab.on('console', (message) => message.type() === 'warn' && listener(message.text())),
    close: () => tab.close(),
  };
}
