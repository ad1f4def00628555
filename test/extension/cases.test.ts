import type { Frame, Page } from 'puppeteer-core';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { openControlPage } from '../../src/node/browser/control-page.ts';
import { openPanel } from '../../src/node/browser/open-panel.ts';
import expected from '../cases/expected.json' with { type: 'json' };
import { readRows, readTotals } from '../panel/driver.ts';
import { CHROME_EXTENSION, useChrome } from '../support/browser.ts';
import { type Server, serve } from '../support/serve.ts';
import { CASE_ROUTES } from './case-pages.ts';
import { PATIENT } from './harness.ts';

const ROUNDS = 200;

const chrome = useChrome({ extension: CHROME_EXTENSION });
let server: Server;
let page: Page;
let panel: Frame;

beforeAll(async () => {
  server = await serve(CASE_ROUTES);
  const control = await openControlPage(chrome());
  await control.startTracing(server.origin, {});
  await control.close();
  page = await chrome().newPage();
  ({ panel } = await openPanel(page));
});
afterAll(() => server.close());

function isAccused({ kind }: Record<string, unknown>): boolean {
  return kind !== 'set-up' && kind !== 'levelled off';
}

/** The callers that the Suspects view accuses, once the panel has caught up with the page. */
async function suspectsOf(name: string, form: string): Promise<unknown[]> {
  await page.goto(`${server.origin}/?case=${name}&form=${form}&rounds=${ROUNDS}`);
  await page.evaluate('done');
  const { allocCount, freeCount } = (await page.evaluate(
    "globalThis[Symbol.for('wasm-memory.tracer')].ledger.totals.counters()",
  )) as Record<string, number>;
  expect(allocCount).toBeGreaterThanOrEqual(ROUNDS);
  await expect.poll(() => readTotals(panel), PATIENT).toMatchObject({ allocCount, freeCount });
  return (await readRows(panel)).filter(isAccused).map(({ title }) => title);
}

test.each(Object.entries(expected))(
  '%s: the guilty caller is the first suspect, and none once fixed',
  async (name, { caller }) => {
    await suspectsOf(name, 'leaky');
    // Glue frames fold away once the scripts have been read.
    await expect
      .poll(async () => (await readRows(panel))[0], PATIENT)
      .toSatisfy((row) => row.title === caller && isAccused(row));

    expect(await suspectsOf(name, 'fixed')).toEqual([]);
  },
);
