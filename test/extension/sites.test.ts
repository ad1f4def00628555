import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { openPanel } from '../../src/node/browser/open-panel.ts';
import { readText } from '../panel/driver.ts';
import { CHROME_EXTENSION, useChrome } from '../support/browser.ts';
import { countedApp, countedPage } from './counted-app.ts';
import {
  ended,
  expectText,
  expectTotals,
  exported,
  inspect,
  leaked,
  newTab,
  PATIENT,
  pressAndReload,
  remember,
  site,
} from './harness.ts';

const chrome = useChrome({ extension: CHROME_EXTENSION });

const HAS_SHIM = "'WasmTracingAllocator' in globalThis";

test('the manifest injects nothing by itself and exposes no file to pages', () => {
  const manifest = JSON.parse(readFileSync(`${CHROME_EXTENSION}/manifest.json`, 'utf8'));
  expect(manifest.permissions).toEqual(['debugger', 'scripting', 'storage']);
  for (const key of ['content_scripts', 'web_accessible_resources', 'externally_connectable']) {
    expect(manifest).not.toHaveProperty(key);
  }
});

test('tracing is on for one site, in new tabs too, until it is stopped', async () => {
  const [{ origin }, otherPort] = [await site({ '/': countedPage(10) }), await site({ '/': countedPage(10) })];
  const page = await newTab(chrome(), origin);
  const { panel } = await openPanel(page);
  expect(await page.evaluate(HAS_SHIM)).toBe(false);

  await pressAndReload({ page, panel }, 'Start tracing');
  await expectTotals(panel, leaked(10));

  const second = await newTab(chrome());
  const hasShimAt = (url: string) => second.goto(url).then(() => second.evaluate(HAS_SHIM));
  expect(await hasShimAt(origin)).toBe(true);
  expect(await hasShimAt(otherPort.origin)).toBe(false);
  expect(await hasShimAt(origin.replace('127.0.0.1', 'localhost'))).toBe(false);

  await pressAndReload({ page, panel }, 'Stop tracing');
  expect(await page.evaluate(HAS_SHIM)).toBe(false);
  expect(await hasShimAt(origin)).toBe(false);
});

test('a page that loaded before tracing began is offered a reload', async () => {
  const { origin } = await site({ '/': countedPage(10) });
  const page = await newTab(chrome(), origin);
  await remember(chrome(), origin);
  const { panel } = await openPanel(page);

  await pressAndReload({ page, panel }, 'Reload the page');

  await expectTotals(panel, leaked(10));
});

test('the stack mode and named allocators apply to a module that the first script compiles', async () => {
  const app = countedApp({ malloc: 'take', free: 'give' });
  const { origin } = await site({ '/': `<script>${app}; leak(10); const stored = sessionStorage.length;</script>` });
  const { page, panel } = await inspect(chrome(), origin, {
    stacks: 'off',
    allocators: [{ malloc: 'take', free: 'give' }],
  });
  await expectText(panel, 'allocated');

  await page.reload();

  await expectTotals(panel, leaked(10));
  const [realm] = (await exported(chrome(), panel)).realms;
  expect(realm).toMatchObject({ stackMode: 'off', modules: [{ foundBy: 'configuration' }] });
  expect(await page.evaluate('stored')).toBe(0);
});

test('the app sees no message, event, timer or request of ours', async () => {
  const spy = `<script>
    const seen = [];
    for (const type of ['message', 'up', 'down', 'wasm-memory:offer', 'wasm-memory:ask']) {
      addEventListener(type, () => seen.push(type), true);
    }
    new MutationObserver((changes) => document.readyState === 'complete' && seen.push(changes))
      .observe(document, { childList: true, attributes: true, subtree: true });
    for (const [owner, name] of [
      [EventTarget.prototype, 'dispatchEvent'], [globalThis, 'CustomEvent'], [globalThis, 'postMessage'],
      [globalThis, 'setInterval'], [globalThis, 'setTimeout'], [globalThis, 'fetch'],
    ]) {
      const note = (how) => (...args) => (seen.push(name), Reflect[how](...args));
      owner[name] = new Proxy(owner[name], { apply: note('apply'), construct: note('construct') });
    }
  </script>`;
  const { origin } = await site({ '/': spy + countedPage(10) });
  const { page, panel } = await inspect(chrome(), origin);
  await page.evaluate('leak(5)');
  await expectTotals(panel, leaked(15));

  expect(await page.evaluate('seen')).toEqual([]);
  expect(await page.evaluate('Worker.prototype.constructor === Worker && Worker.name')).toBe('Worker');
});

test("frames of the page's site are traced, and those of another site once the user agrees", async () => {
  const embedded = await site({
    '/': countedPage(4000, "<script>globalThis.w = new Worker('/w.js')</script>"),
    '/w.js': `${countedApp()}; leak(50_000);`,
  });
  const foreign = embedded.origin.replace('127.0.0.1', 'localhost');
  const srcdoc = countedPage(300).replaceAll('"', '&quot;');
  const { origin } = await site({
    '/': countedPage(
      1,
      `<iframe src="/own"></iframe><iframe srcdoc="${srcdoc}"></iframe><iframe src="${foreign}"></iframe>`,
    ),
    '/own': countedPage(20),
  });
  const tab = await inspect(chrome(), origin, { workers: true });
  await expectTotals(tab.panel, leaked(321));
  await expectText(tab.panel, `Frames from ${foreign} are not traced`);
  const foreignFrame = await tab.page.waitForFrame(`${foreign}/`);
  expect(await foreignFrame.evaluate(HAS_SHIM)).toBe(false);
  expect(await tab.page.workers()[0].evaluate(HAS_SHIM)).toBe(false);

  await pressAndReload(tab, 'Trace this site too');

  await expectTotals(tab.panel, leaked(54_321));
  await expect.poll(() => readText(tab.panel), PATIENT).not.toContain('not traced');
  const { realms } = await exported(chrome(), tab.panel);
  expect(realms.map(({ kind }) => kind).sort()).toEqual(['frame', 'frame', 'frame', 'page', 'worker']);

  await tab.page.evaluate("document.querySelector('iframe').remove(); leak(1)");
  await expectTotals(tab.panel, leaked(54_302), ended(leaked(20)));
});
