import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { openPanel } from '../../src/node/browser/open-panel.ts';
import { until } from '../../src/node/browser/until.ts';
import { clickRow, readRows, readText, readTitles, showTab, typeFilter } from '../panel/driver.ts';
import { CHROME_EXTENSION, press, useChrome } from '../support/browser.ts';
import { type Server, serve } from '../support/serve.ts';
import { countedPage } from './counted-app.ts';
import {
  expectText,
  exported,
  type Inspected,
  inBackground,
  inspect,
  PATIENT,
  pressAndReload,
  remember,
  site,
} from './harness.ts';
import { FINDINGS_BY_WRAPPERS, findingsOf, PAINT_ROUTES, STRICT_POLICY } from './paint-app.ts';

const chrome = useChrome({ extension: CHROME_EXTENSION });
const HAS_SCAN = "Symbol.for('wasm-memory.scan') in globalThis";

const changeSettings = (change) =>
  `chrome.storage.local.get('settings').then(({ settings }) => { ${change}; return chrome.storage.local.set({ settings }); })`;

async function findLeaks({ panel }: Pick<Inspected, 'panel'>): Promise<void> {
  await press(panel, 'Find leaks');
  await expectText(panel, 'The scan has finished');
}

// The tests are the steps of one visit, in order.
describe('a page and its worker under a strict policy', () => {
  let server: Server;
  let tab: Inspected;
  const rows = () => expect.poll(() => readRows(tab.panel), PATIENT);

  beforeAll(async () => {
    server = await serve(PAINT_ROUTES, STRICT_POLICY);
    await remember(chrome(), server.origin, { workers: true });
    await inBackground(chrome(), changeSettings('settings.namesHolders = false'));
    const page = await chrome().newPage();
    tab = { page, ...(await openPanel(page)) };
    await tab.panel.waitForSelector('::-p-text(cannot be traced)');
    await page.goto(`${server.origin}/paint`);
    await until('the app', async () => (await page.title()) === 'done' || undefined);
  });
  afterAll(() => Promise.all([tab?.page.close(), server.close()]));

  test('types show while tracing, before any of the scan has loaded', async () => {
    await showTab(tab.panel, 'Objects');
    await rows().toContainEqual(expect.objectContaining({ title: 'Paint', count: 3 * (30 + 20) }));
    expect(await tab.page.evaluate(HAS_SCAN)).toBe(false);
    const built = (name) => readFileSync(join(CHROME_EXTENSION, `content-script/${name}.iife.js`), 'utf8');
    const scripts = ['scan', 'shim', 'worker-shim'];
    expect(scripts.filter((name) => built(name).includes('Following pointers'))).toEqual(['scan']);
  });

  test('Find leaks calls lost only what was seen to die, and runs nothing of the app', async () => {
    await tab.panel.evaluate(`globalThis.steps = [];
      new MutationObserver(() => steps.push(document.querySelector('[role=progressbar]')?.ariaValueText))
        .observe(document.querySelector('.activity'), { subtree: true, childList: true, attributes: true })`);
    await findLeaks(tab);
    expect(await tab.panel.evaluate('steps')).toContainEqual(expect.stringMatching(/^The page: \w+/));
    await rows().toContainEqual(expect.objectContaining({ title: 'Paint', state: '50 lost', count: 150 }));
    const { realms } = await exported(chrome(), tab.panel);
    expect(realms.map(({ scan }) => scan.evidence)).toEqual(['wrappers', 'wrappers']);
    expect(realms.map(findingsOf)).toEqual(FINDINGS_BY_WRAPPERS);
    for (const realm of [tab.page, ...tab.page.workers()]) expect(await realm.evaluate('intrusions')).toEqual([]);
  });

  test('a type opens to its lines, their objects and their blocks', async () => {
    await typeFilter(tab.panel, 'type:paint drawFrame');
    await rows().toMatchObject([{ title: 'Paint', state: 'lost', count: 50 }]);
    await clickRow(tab.panel, 'Paint');
    await clickRow(tab.panel, 'drawFrame');
    await expectText(tab.panel, 'Nothing refers to them; call .delete().');
    const object = (await readTitles(tab.panel)).find((title) => title.startsWith('Paint at '));
    await clickRow(tab.panel, object);
    await expectText(tab.panel, object.replace('Paint', 'bytes'));
    await typeFilter(tab.panel, 'type:paint');
  });

  test('the verdict leads with the lost type and its line', async () => {
    await showTab(tab.panel, 'Suspects');
    expect(await readText(tab.panel, '.findings')).toMatch(/^Leak: drawFrame \(paint\.js:\d+.*\) lost 50 Paint/);
  });

  test('the scan keeps nothing alive, so the next one finds what has been dropped since', async () => {
    await tab.page.evaluate('app.layers.length = 0');
    // A busy page has many small collections, which do not look at objects as old as these.
    await tab.page.evaluate('setInterval(() => { for (let i = 0; i < 2e5; i++) app.garbage = [i, {}]; })');
    await press(tab.panel, 'Find leaks');
    await showTab(tab.panel, 'Objects');
    await rows().toContainEqual(expect.objectContaining({ title: 'Paint', state: '80 lost' }));
  });
});

test("another site's frame is scanned with the page", async () => {
  const other = (await site({ '/': countedPage(3) })).origin.replace('127.0.0.1', 'localhost');
  const { origin } = await site({
    '/': countedPage(1, `<iframe src="/frame"></iframe><iframe src="${other}"></iframe>`),
    '/frame': countedPage(2),
  });
  await remember(chrome(), other);
  const tab = await inspect(chrome(), origin);
  await expectText(tab.panel, 'in 6 blocks');
  await findLeaks(tab);

  const { realms } = await exported(chrome(), tab.panel);
  expect(realms.map(({ scan }) => scan.evidence)).toEqual(['wrappers', 'wrappers', 'wrappers']);
});

test('a site starts with automatic stacks; an exact mode that is slow says so while the page is busy', async () => {
  const { origin } = await site({ '/': countedPage(1) });
  const tab = await inspect(chrome(), origin);
  const mode = async () => (await exported(chrome(), tab.panel)).realms[0].stackMode;
  await expectText(tab.panel, 'in 1 block');
  expect(await mode()).toBe('auto');

  await remember(chrome(), origin, { stacks: 'exact' });
  await tab.page.bringToFront();
  await tab.page.reload();
  await expect.poll(mode, PATIENT).toBe('exact');
  // The page does not return to its event loop until the debugger stops it.
  const session = await tab.page.createCDPSession();
  session.send('Runtime.evaluate', { expression: 'for (;;) churn(1000)' }).catch(() => {});
  await expectText(tab.panel, 'Exact stacks make this app');
  await session.send('Runtime.terminateExecution');

  await pressAndReload(tab, 'Use automatic stacks');
  await expect.poll(mode, PATIENT).toBe('auto');
});
