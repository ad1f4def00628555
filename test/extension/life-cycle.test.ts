import { expect, test } from 'vitest';
import { openPanel } from '../../src/node/browser/open-panel.ts';
import { readText, readTotals } from '../panel/driver.ts';
import { CHROME_EXTENSION, press, useChrome } from '../support/browser.ts';
import { countedPage } from './counted-app.ts';
import {
  countersOf,
  ended,
  expectText,
  expectTotals,
  exported,
  inspect,
  killBackground,
  leaked,
  newTab,
  PATIENT,
  site,
} from './harness.ts';

// A small heap, so that a page can run out of it quickly.
const chrome = useChrome({ extension: CHROME_EXTENSION, args: ['--js-flags=--max-old-space-size=200'] });

const DRIP = '<script>const drip = setInterval(() => { leak(3); churn(5); }, 5);</script>';

test('the background is stopped in the middle of the stream', async () => {
  const { origin } = await site({ '/': countedPage(10, DRIP) });
  const { page, panel } = await inspect(chrome(), origin);
  await expect.poll(async () => (await readTotals(panel)).liveCount, PATIENT).toBeGreaterThan(10);

  await killBackground(chrome());
  await page.evaluate('clearInterval(drip); leak(7)');

  const counters = await countersOf(page);
  await expectTotals(panel, counters);
  const { realms } = await exported(chrome(), panel);
  expect(realms.map(({ blocks }) => blocks.size.length)).toEqual([counters.allocCount - counters.freeCount]);
});

test('DevTools is closed and opened again', async () => {
  const { origin } = await site({ '/': countedPage(10) });
  const { page, panel, devtools } = await inspect(chrome(), origin);
  await expectTotals(panel, leaked(10));

  await devtools.close();
  await page.evaluate('leak(5); churn(20)');

  await expectTotals((await openPanel(page)).panel, await countersOf(page));
});

test('a reload or a navigation starts afresh, unless Preserve is on', async () => {
  const lastWords = '<script>function leave() { leak(3); location = "/other"; }</script>';
  const { origin } = await site({ '/': countedPage(10, lastWords), '/other': countedPage(200) });
  const { page, panel } = await inspect(chrome(), origin);
  await page.evaluate('leak(5)');
  await expectTotals(panel, leaked(15));

  await page.reload();
  await expectTotals(panel, leaked(10));

  const preserve = panel.locator('::-p-aria([name="Preserve"][role="checkbox"])');
  const isPreserving = () => preserve.map((box) => (box as HTMLInputElement).checked).wait();
  await preserve.click();
  await expect.poll(isPreserving, PATIENT).toBe(true);
  await page.evaluate('leave()');
  await expectTotals(panel, ended(leaked(13)), leaked(200));

  await preserve.click();
  await expect.poll(isPreserving, PATIENT).toBe(false);
  await page.reload();
  await expectTotals(panel, leaked(200));
});

test('a frame that is removed holds nothing live', async () => {
  const { origin } = await site({ '/': countedPage(10, '<iframe src="/frame"></iframe>'), '/frame': countedPage(200) });
  const { page, panel } = await inspect(chrome(), origin);
  await expectTotals(panel, leaked(210));

  await page.evaluate("document.querySelector('iframe').remove()");

  await expectTotals(panel, leaked(10), ended(leaked(200)));
});

test('leaving for a site that is not traced empties the panel', async () => {
  const [traced, other] = [await site({ '/': countedPage(10) }), await site({ '/': countedPage(200) })];
  const { page, panel } = await inspect(chrome(), traced.origin);
  await expectTotals(panel, leaked(10));

  await page.goto(other.origin);

  await expectText(panel, 'This site is not being traced');
});

test('a page that comes back from the back/forward cache goes on where it was', async () => {
  const watch = '<script>onpageshow = (event) => { globalThis.restored = event.persisted; };</script>';
  const { origin } = await site({ '/': countedPage(10, watch), '/other': countedPage(200) });
  const { page, panel } = await inspect(chrome(), origin);
  await page.evaluate('leak(5)');
  await page.goto(`${origin}/other`);
  await expectTotals(panel, leaked(200));

  await page.goBack();
  expect(await page.evaluate('restored')).toBe(true);
  await page.evaluate('leak(1); churn(4)');

  await expectTotals(panel, { allocCount: 20, freeCount: 4 });
});

test('two tabs of one site are kept apart, and so is Clear', async () => {
  const { origin } = await site({ '/': countedPage(10) });
  const first = await inspect(chrome(), origin);
  const page = await newTab(chrome(), origin);
  const { panel } = await openPanel(page);
  await first.page.evaluate('leak(1)');
  await page.evaluate('leak(500)');
  await expectTotals(first.panel, leaked(11));
  await expectTotals(panel, leaked(510));

  await press(panel, 'Clear');
  await expectTotals(panel, leaked(0));
  await page.evaluate('leak(2)');
  await first.page.evaluate('leak(1)');

  await expectTotals(panel, leaked(2));
  await expectTotals(first.panel, leaked(12));
});

test('a page that runs out of memory leaves its trace behind, with what it did in its last task', async () => {
  const { origin } = await site({ '/': countedPage(10) });
  const { page, panel } = await inspect(chrome(), origin);
  await expectTotals(panel, leaked(10));

  const crash = new Promise((resolve) => page.once('error', resolve));
  await page.evaluate(`setTimeout(() => {
    leak(1000);
    for (const end = performance.now() + 1500; performance.now() < end; ) churn(100);
    // A gigabyte at once: DevTools would pause a page that nears its limit step by step.
    for (const hoard = []; ; ) hoard.push('€'.repeat(5e8).toUpperCase());
  })`);
  await crash;

  await expectText(panel, 'The page crashed');
  const [realm] = (await exported(chrome(), panel)).realms;
  // The last report may have left between the two halves of a round of churn.
  expect([1010, 1011]).toContain(realm.totals.liveCount);
  expect(realm.blocks.size).toHaveLength(realm.totals.liveCount);
});

test('a panel that is slower than the page gets the exact state without a flood', async () => {
  const { origin } = await site({ '/': countedPage(10) });
  const { page, panel } = await inspect(chrome(), origin);
  await expectTotals(panel, leaked(10));

  const stall = panel.evaluate('for (const end = performance.now() + 3000; performance.now() < end; );');
  await page.evaluate(`(async () => {
    for (let round = 0; round < 100; round++) {
      leak(1000);
      churn(2000);
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
  })()`);
  await stall;

  await expectTotals(panel, await countersOf(page));
  await expect.poll(async () => (await exported(chrome(), panel)).realms[0].blocks.size.length, PATIENT).toBe(100_010);
  expect(await readText(panel)).not.toContain('dropped');
});
