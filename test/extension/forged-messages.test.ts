import type { Page } from 'puppeteer-core';
import { expect, test } from 'vitest';
import { openPanel } from '../../src/node/browser/open-panel.ts';
import { readRows, readText, readTotals, showTab } from '../panel/driver.ts';
import { CHROME_EXTENSION, useChrome } from '../support/browser.ts';
import { countedPage } from './counted-app.ts';
import {
  expectText,
  expectTotals,
  exported,
  inBackground,
  inspect,
  leaked,
  newTab,
  PATIENT,
  remember,
  site,
} from './harness.ts';

const chrome = useChrome({ extension: CHROME_EXTENSION });

// The worst case: the page has got hold of the private line, which takes a script that runs before ours.
const FORGER = `
  addEventListener('wasm-memory:offer', ({ relatedTarget: line }) => {
    globalThis.forge = (report, worker = '') =>
      line.dispatchEvent(new CustomEvent('up', { detail: worker + '\\n' + (typeof report === 'string' ? report : JSON.stringify(report)) }));
    globalThis.heard = [];
    globalThis.forgeDown = (message) => line.dispatchEvent(new CustomEvent('down', { detail: JSON.stringify(message) }));
    line.addEventListener('down', ({ detail }) => heard.push(detail));
    line.addEventListener('up', ({ detail }) => {
      if (detail.startsWith('\\n{"type":"batch"') && detail.includes('"sequence":0,')) globalThis.genuine = detail.slice(1);
    });
  }, true);
  /** The page's own first batch, made over to a realm that does not exist. */
  globalThis.forgeRealm = (id, edit) => {
    const report = JSON.parse(genuine);
    report.batch.realm.id = id;
    edit(report.batch);
    forge(report, id);
  };`;

async function forgerAt(origin: string) {
  await remember(chrome(), origin);
  const page = await newTab(chrome());
  await page.evaluateOnNewDocument(FORGER);
  await page.goto(origin);
  const { panel, devtools } = await openPanel(page);
  await expectTotals(panel, leaked(10));
  return { page, panel, devtools };
}

function run(page: Page, script: string): Promise<unknown> {
  return page.evaluate(`{ ${script} }`);
}

test('markup in names, labels and addresses stays text', async () => {
  const server = await site({ '/': countedPage(10) });
  const { page, panel } = await forgerAt(server.origin);
  const markup = `<img id="planted" src="${server.origin}/planted" onerror="globalThis.ran = true">`;

  await run(
    page,
    `const text = ${JSON.stringify(markup)};
    forgeRealm('forged', (batch) => {
      batch.realm.name = text;
      batch.notes = [text];
      for (const frame of batch.frames) Object.assign(frame, { function: text, file: 'javascript:globalThis.ran = true' });
      for (const [, site] of batch.sites) site.label = text;
      for (const [, module] of batch.modules) Object.assign(module, { name: text, allocator: text });
    });
    forge({ type: 'children', children: [{ kind: 'worker', name: text + '.js', count: 1 }, { kind: 'frame', name: text, count: 1 }] });`,
  );

  await expectTotals(panel, leaked(20));
  await expectText(panel, 'worker is not traced');
  for (const tab of ['Suspects', 'Allocations', 'Call tree', 'Modules']) {
    await showTab(panel, tab);
    await expectText(panel, '<img id');
    if (tab !== 'Modules') expect(JSON.stringify(await readRows(panel))).toContain('<img id');
    expect(await panel.evaluate("[document.querySelector('#planted, a[href]'), globalThis.ran ?? null]")).toEqual([
      null,
      null,
    ]);
  }
  expect(server.requests).not.toContain('/planted');
});

test("a page reaches neither another tab's data nor the settings", async () => {
  const [own, other, untraced] = [
    await site({ '/': countedPage(10) }),
    await site({ '/': countedPage(500) }),
    await site({ '/': '' }),
  ];
  const victim = await inspect(chrome(), other.origin);
  await expectTotals(victim.panel, leaked(500));
  const [{ id }] = (await exported(chrome(), victim.panel)).realms;
  const { page, panel } = await forgerAt(own.origin);
  const settings = () =>
    inBackground(chrome(), 'Promise.all([chrome.storage.local.get(), chrome.scripting.getRegisteredContentScripts()])');
  const before = await settings();

  await run(
    page,
    `const request = { type: 'change-sites', sites: ['${untraced.origin}'], change: { tracing: true, workers: true } };
    forge(request, 'settings');
    forgeDown(request);
    postMessage(request, '*');
    forge({ type: 'command', link: '${id}', command: { type: 'clear' } }, 'command');
    forgeRealm('${id}', () => {});`,
  );

  await expectTotals(panel, leaked(20));
  expect(await page.evaluate('globalThis.chrome?.runtime')).toBeUndefined();
  expect(await page.evaluate(`fetch('${panel.url()}').then(() => 'loaded', () => 'refused')`)).toBe('refused');
  expect(await settings()).toEqual(before);
  expect(await page.evaluate('heard.join()')).not.toContain(other.origin);
  await victim.page.evaluate('leak(1)');
  await expectTotals(victim.panel, leaked(501));
});

test("an address that the page names is read with the page's rights only", async () => {
  const map = JSON.stringify({ version: 3, sources: ['found.ts'], names: [], mappings: 'AAAA' });
  const script = `work();\n//# sourceMappingURL=data:application/json;base64,${btoa(map)}`;
  const open = await site({ '/open.js': script }, { 'access-control-allow-origin': '*' });
  const [closed, forbidden] = [await site({ '/closed.js': script }), await site({ '/forbidden.js': script })];
  const policy = { 'content-security-policy': `connect-src ${open.origin} ${closed.origin}` };
  const { page, panel } = await forgerAt((await site({ '/': countedPage(10) }, policy)).origin);
  const files = [`${forbidden.origin}/forbidden.js`, `${closed.origin}/closed.js`, `${open.origin}/open.js`];

  await run(
    page,
    `const report = JSON.parse(genuine);
    report.batch.frames.push(...${JSON.stringify(files)}.map((file) => ({ function: 'work', file, line: 1, column: 1 })));
    forge(report);`,
  );

  const resolvedFiles = async () =>
    (await exported(chrome(), panel)).realms[0].frames
      .filter(({ resolved, file }) => resolved && files.includes(file))
      .map(({ file }) => file);
  await expect.poll(resolvedFiles, PATIENT).toEqual([`${open.origin}/open.js`]);
  expect(closed.requests).toEqual(['/closed.js']);
  expect(forbidden.requests).toEqual([]);
});

test('damaged messages are refused by name, and the true state comes back', async () => {
  const { page, panel } = await forgerAt((await site({ '/': countedPage(10) })).origin);

  await run(
    page,
    `forgeRealm('huge', (batch) => { batch.blocks.row[0] = 2 ** 31 - 1; });
    forgeRealm('loop', (batch) => { batch.stacks.parent[0] = 0; });
    forgeRealm('negative', (batch) => { batch.totals.liveBytes = -1; });
    for (const text of ['', 'null', '{', '{"type":"batch"}', '['.repeat(1e5)]) forge(text, 'text ' + text.length);
    forge('{"type":"batch","batch":{"__proto__":{"polluted":true}}}');
    leak(5);`,
  );

  await expectText(panel, 'A message from the page was refused');
  await expectTotals(panel, leaked(15));
  expect(await panel.evaluate('({}).polluted')).toBeUndefined();
});

test('during a flood the panel answers, says so, and afterwards shows the true state', async () => {
  const { page, panel } = await forgerAt((await site({ '/': countedPage(10) })).origin);

  await run(
    page,
    `const padded = genuine + ' '.repeat(1e6);
    globalThis.flood = setInterval(() => {
      for (let i = 0; i < 45; i++) forge(padded);
      for (let i = 0; i < 2000; i++) forge(genuine);
    }, 1000);`,
  );
  await expectText(panel, 'Messages were dropped');
  await showTab(panel, 'Modules');
  await showTab(panel, 'Allocations');

  await run(page, 'clearInterval(flood); leak(5);');
  await expect.poll(() => readTotals(panel), PATIENT).toMatchObject({ liveCount: 15 });
  expect(await readText(panel)).not.toContain('crashed');
});
