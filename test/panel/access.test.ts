import axeCore from 'axe-core';
import { describe, expect, test } from 'vitest';
import { press } from '../support/browser.ts';
import { clickRow, listViews, readText, readTitles, readTotals, showTab } from './driver.ts';
import { act, callsOf, DOCKS, eventually, setLive, shop, usePanel } from './use-panel.ts';

const { chrome, open } = usePanel();

const focused = (page) => page.evaluate(() => document.activeElement.ariaLabel ?? document.activeElement.textContent);
const activeRow = (page) =>
  page.$eval('[role=treegrid]', (grid) => {
    return document.getElementById(grid.getAttribute('aria-activedescendant')).querySelector('.name').textContent;
  });
const pressKeys = async (page, ...keys) => {
  for (const key of keys) await page.keyboard.press(key);
};
const holding = async (page, modifier, key) => {
  await page.keyboard.down(modifier);
  await page.keyboard.press(key);
  await page.keyboard.up(modifier);
};

function everything(app) {
  app.shop();
  app.allocate('main > decode', 3_000_000);
  app.load({ name: 'go.wasm', traced: false, reason: 'It collects its own garbage.', symbolNote: 'It has no names.' });
  const stack = app.stack('main > make');
  const audit = { label: 'pixels', stack, disposeStack: -1, count: 1, bytes: 8, createdAt: 0, totalLifespan: 1 };
  app.ledger.audits.add({ ...audit, state: 'collected' });
  app.ledger.note({ code: 'limit-blocks', text: 'A limit was reached.' });
  tab.live.notice.value = 'A flood was dropped.';
  tab.live.untracedWorkers.value = [{ kind: 'worker', name: 'codec.js' }];
}

test.each([
  ['light', 'bottom'],
  ['dark', 'side'],
])('axe finds nothing and nothing overflows, in the %s theme docked at the %s', async (theme, dock) => {
  const page = await open(undefined, DOCKS[dock]);
  await page.emulateMediaFeatures([{ name: 'prefers-color-scheme', value: theme }]);
  await page.waitForSelector(`[data-theme=${theme}]`);
  await page.evaluate(axeCore.source);
  const check = async (state) => {
    const faults = await page.evaluate(async () => {
      const { violations } = await axe.run({ resultTypes: ['violations'] });
      const { scrollWidth, scrollHeight } = document.querySelector('main');
      return [
        ...violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`)),
        ...(scrollWidth > innerWidth || scrollHeight > innerHeight ? ['overflow'] : []),
      ];
    });
    expect.soft(faults, state).toEqual([]);
  };

  await setLive(page, 'status', { state: 'off' });
  await press(page, 'Settings');
  await check('welcome, with settings');
  await press(page, 'Settings');
  await act(page, everything);
  await clickRow(page, 'lookUp');
  for (const title of await listViews(page)) {
    await showTab(page, title);
    if (title === 'Modules') await press(page, 'Name its allocator…');
    await check(title);
  }
  await press(page, 'Search syntax');
  await check('search syntax');
});

test('the tabs keep to one row, with the main views in it and the others in a menu', async () => {
  const page = await open(everything, DOCKS.side);
  const row = () => page.$$eval('[role=tab]', (tabs) => tabs.map((tab) => tab.firstChild.textContent));
  expect(await row()).toEqual(['Suspects', 'Allocations', 'Invalid frees', 'Histograms']);
  for (const title of await listViews(page)) {
    await showTab(page, title);
    const strip = await page.$eval('.tab-strip', (strip) => [strip.scrollWidth, strip.offsetHeight]);
    expect(strip, title).toEqual([DOCKS.side.width, 26]);
  }
  await page.setViewport(DOCKS.window);
  await eventually(row).toContain('Compare');
  expect(await page.$('[aria-label="More views"]')).toBeNull();
});

describe('the keyboard', () => {
  test('moves through tabs and rows, opens them, and opens a frame in Sources', async () => {
    const page = await open(shop);
    await page.focus('[role=tab]');
    await pressKeys(page, 'ArrowRight');
    expect(await focused(page)).toBe('Allocations');
    await page.focus('select[aria-label="Group by"]');
    await pressKeys(page, 'Tab');
    expect(await activeRow(page)).toBe('openDatabase');
    await pressKeys(page, 'ArrowDown', 'ArrowRight', 'ArrowRight', 'ArrowDown', 'ArrowDown');
    expect(await activeRow(page)).toBe('onSearch');
    await pressKeys(page, 'Enter');
    expect(await callsOf(page)).toMatchObject([['reveal', { function: 'onSearch', line: 30 }]]);
    await pressKeys(page, 'ArrowLeft', 'ArrowLeft', 'End');
    expect(await readTitles(page)).toEqual(['openDatabase', 'lookUp', 'remember']);
    expect(await activeRow(page)).toBe('remember');
  });

  test('copies a row with its stack', async () => {
    const page = await open(shop);
    await chrome().defaultBrowserContext().overridePermissions(new URL(page.url()).origin, ['clipboard-read']);
    await showTab(page, 'Invalid frees');
    await clickRow(page, 'closeTwice');
    await holding(page, 'Control', 'c');
    const lines = (await page.evaluate(() => navigator.clipboard.readText())).split('\n');
    expect(lines.slice(0, 2)).toEqual([
      'Caller\tKind\tCount\tFirst at',
      'closeTwice (https://shop.test/app.js:90:3)\tdouble-free\t1\t10.2 s',
    ]);
    expect(lines).toContain('    openSession (https://shop.test/app.js:70:3)');
  });

  test('walks the flame graph', async () => {
    const page = await open(shop);
    await showTab(page, 'Flame graph');
    await page.focus('.flames');
    await pressKeys(page, 'ArrowDown', 'ArrowDown', 'ArrowRight', 'ArrowDown');
    expect(await readText(page, '.caption')).toMatch(/^lookUp/);
  });

  test('selects a time range on the chart', async () => {
    const page = await open(shop);
    await page.focus('.memory canvas');
    await pressKeys(page, 'ArrowRight', 'ArrowRight', 'ArrowRight');
    await holding(page, 'Shift', 'ArrowLeft');
    expect((await readTotals(page)).liveCount).toBe(80);
    await pressKeys(page, 'Escape');
    expect((await readTotals(page)).liveCount).toBe(111);
  });
});

test('markup in labels, names and addresses stays text, and long ones do not widen the panel', async () => {
  const markup = `<img src=x onerror=alert(1)>${'W'.repeat(300)}`;
  const page = await open(undefined, DOCKS.side);
  const hostile = (app, text) => {
    app.load({ name: text, url: 'javascript:alert(1)', symbolNote: text });
    app.ledger.mark(text);
    app.ledger.note({ code: 'other', text });
    const stack = app.ledger.stacks.stackId([
      app.ledger.stacks.frameId({ function: text, file: `javascript:${text}` }),
    ]);
    const blocks = app.allocate(stack, 8, { count: 2, label: text });
    app.free(stack, [blocks[0], blocks[0]]);
  };
  await act(page, hostile, markup);
  await page.waitForSelector('[role=tab]');
  for (const title of await listViews(page)) {
    await showTab(page, title);
    expect(await page.$$('main :is(img, a, script)'), title).toEqual([]);
    expect(await page.$eval('main', (main) => main.scrollWidth), title).toBe(DOCKS.side.width);
  }
  await showTab(page, 'Allocations');
  expect((await readTitles(page))[0]).toContain('<img src=x onerror=alert(1)>');
});
