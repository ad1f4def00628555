import type { Browser, Page } from 'puppeteer-core';
import { afterAll, afterEach, beforeAll, expect } from 'vitest';
import { useChrome } from '../support/browser.ts';
import { type Server, serve } from '../support/serve.ts';
import { buildPage } from './build-page.ts';

export const DOCKS = {
  window: { width: 1200, height: 900 },
  bottom: { width: 1280, height: 272 },
  right: { width: 554, height: 786 },
  side: { width: 400, height: 800 },
};

/** `expect.poll`, with a bound that only ends a hang. */
export const eventually = (read) => expect.poll(read, { timeout: 60_000 });

/** Runs `script` with the page's first scripted app, and delivers what it did to the panel. */
export async function act(page: Page, script, ...args): Promise<void> {
  await page.evaluate(`(${script})(tab.apps[0] ?? tab.addApp(), ...${JSON.stringify(args)}); tab.flush()`);
}

export async function setLive(page: Page, name: string, value): Promise<void> {
  await page.evaluate(`tab.live.${name}.value = ${JSON.stringify(value)}`);
}

/** What the panel has asked of the live tab. */
export const callsOf = (page: Page) => page.evaluate(() => tab.calls);

/** `open(script)` gives a fresh panel. A test fails if its page throws or logs an error. */
export function usePanel(): { chrome(): Browser; open(script?, dock?): Promise<Page> } {
  const chrome = useChrome();
  let server: Server;
  const pages: Page[] = [];
  const errors: string[] = [];
  beforeAll(async () => {
    server = await serve(await buildPage());
  });
  afterAll(() => server.close());
  afterEach(async () => {
    await Promise.all(pages.splice(0).map((page) => page.close()));
    expect(errors.splice(0)).toEqual([]);
  });

  async function open(script, dock = DOCKS.window) {
    const page = await chrome().newPage();
    pages.push(page);
    page.setDefaultTimeout(60_000);
    page.on('pageerror', (error) => errors.push(String(error)));
    page.on('console', (message) => message.type() === 'error' && errors.push(message.text()));
    await page.setViewport(dock);
    await page.goto(server.origin);
    if (script) {
      await act(page, script);
      await page.waitForSelector('[role=tab]');
    }
    return page;
  }
  return { chrome, open };
}

export const shop = (app) => app.shop();
