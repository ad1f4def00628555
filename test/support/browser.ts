import { join } from 'node:path';
import type { Browser } from 'puppeteer-core';
import { afterAll, beforeAll } from 'vitest';
import { type ChromeOptions, launchChrome } from '../../src/node/browser/launch-chrome.ts';
import { ROOT } from './serve.ts';

export { downloadFrom, press } from './press.ts';

export const CHROME_EXTENSION = join(ROOT, 'dist/chrome');

/** One Chrome for all the tests of a file. Call the result inside a test to get it. */
export function useChrome(options: ChromeOptions = {}): () => Browser {
  let browser: Browser;
  beforeAll(async () => {
    browser = await launchChrome(options);
  });
  afterAll(() => browser?.close());
  return () => browser;
}
