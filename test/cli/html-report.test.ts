import { copyFileSync, existsSync, utimesSync, writeFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { serializeTrace } from '../../src/trace/write-trace.ts';
import { clickRow, listViews, readText, readTitles, readTotals, showTab } from '../panel/driver.ts';
import { useChrome } from '../support/browser.ts';
import { buildTrace } from '../support/build-trace.ts';
import { workspace } from './workspace.ts';

const chrome = useChrome();
const SOURCE = 'function forgetful() {\n  heap.malloc(100); // never freed\n}\n';

/** A leak on line 2 of `file`, in a run that began just now. */
function traceNaming(file: string): string {
  const table = `0 | main > start | 5\n0..2000 step 20 | main > forgetful@${file}:2 | 100`;
  return serializeTrace(buildTrace(table, { startedAt: Date.now() + 1000 }));
}

async function openOffline(path: string, { scripts = true } = {}) {
  const page = await chrome().newPage();
  onTestFinished(() => page.close());
  const problems: string[] = [];
  const { href } = pathToFileURL(path);
  page.on('pageerror', (error) => problems.push(String(error)));
  page.on('console', (message) => message.type() === 'error' && problems.push(message.text()));
  page.on('request', (request) => [href, 'data:,'].includes(request.url()) || problems.push(request.url()));
  await page.setOfflineMode(true);
  await page.setJavaScriptEnabled(scripts);
  await page.goto(href);
  if (scripts) await page.waitForSelector('[role=tab]');
  return { page, problems };
}

test('the page opens offline, alone in another folder, with every view and the source of the leak', async () => {
  const app = `const { heap } = require('./heap.cjs');\n${SOURCE}for (let i = 0; i < 200; i++) forgetful();`;
  const { cli, path, read } = workspace({ 'app.cjs': app });
  await cli('run', '--out', 'trace.json', 'app.cjs');
  expect(read('trace.json').toString()).not.toContain('never freed');
  const { code, stdout, stderr } = await cli('report', 'trace.json', '--html', 'report.html');
  expect([code, stdout]).toEqual([0, '']);
  expect(stderr).toMatch(/Saved report\.html.* 5 lines of your source/);

  const sent = workspace().path('sent.html');
  copyFileSync(path('report.html'), sent);
  const { page, problems } = await openOffline(sent);
  expect(await readText(page, '.findings')).toContain('forgetful (app.cjs:3');
  await clickRow(page, 'forgetful');
  expect(await readText(page, '.source.strong')).toBe('3 heap.malloc(100); // never freed');
  for (const title of await listViews(page)) await showTab(page, title);
  expect(await readTotals(page)).toMatchObject({ liveCount: 200, liveBytes: 20_000 });
  expect(problems).toEqual([]);
});

test('`view` shows the same source', async () => {
  const { path, start } = workspace({ 'app.js': SOURCE });
  writeFileSync(path('trace.json'), traceNaming(path('app.js')));
  const page = await chrome().newPage();
  onTestFinished(() => page.close());
  await page.goto(await start(['view', 'trace.json']).printed(/http:\S+/));
  await clickRow(page, 'forgetful');
  expect(await readText(page, '.source.strong')).toBe('2 heap.malloc(100); // never freed');
});

test('names, labels and the filter stay text, with scripts or without', async () => {
  const markup = '</script></noscript></title></pre><!--<script><img/src=x>';
  const trace = buildTrace(`0 | main > start | 5\n0..2000 step 20 | main > ${markup} | 100 | label=${markup}`);
  const { cli, path } = workspace({ '<img src=x>.json': serializeTrace(trace) });
  await cli('report', '<img src=x>.json', '--html', 'report.html', '--filter', `"${markup}"`);
  const { page, problems } = await openOffline(path('report.html'));
  expect(await readTitles(page)).toEqual([markup]);
  expect([await page.title(), await page.$('img'), problems]).toEqual(['<img src=x>.json – Wasm Memory', null, []]);
  const plain = await openOffline(path('report.html'), { scripts: false });
  expect([await plain.page.$eval('pre', (pre) => pre.textContent), await plain.page.$('img')]).toEqual([
    expect.stringContaining(markup),
    null,
  ]);
});

test("source is taken only from the project's source files, as they ran, and only if wanted", async () => {
  const { cli, path, read } = workspace({ 'app.js': SOURCE, 'edited.js': SOURCE, '.env': SOURCE });
  utimesSync(path('edited.js'), new Date(), new Date(Date.now() + 3_600_000));
  const hasSource = async (name: string, file: string, ...options: string[]) => {
    writeFileSync(path(`${name}.json`), traceNaming(file));
    await cli('report', `${name}.json`, '--html', `${name}.html`, ...options);
    return read(`${name}.html`).includes('// never freed');
  };
  const answers = await Promise.all([
    hasSource('own', path('app.js')),
    hasSource('unwanted', path('app.js'), '--no-source'),
    hasSource('edited', path('edited.js')),
    hasSource('settings', path('.env')),
    hasSource('outside', workspace({ 'app.js': SOURCE }).path('app.js')),
  ]);
  expect(answers).toEqual([true, false, false, false, false]);
});

test('checks still apply, and a wrong path is refused before anything is lost', async () => {
  const trace = traceNaming('app.js');
  const { cli, path, read } = workspace({ 'trace.json': trace });
  const [checked, onItself] = await Promise.all([
    cli('report', 'trace.json', '--html', 'report.html', '--fail-on', 'leaks'),
    cli('report', 'trace.json', '--html', 'trace.json'),
  ]);
  expect([checked.code, existsSync(path('report.html'))]).toEqual([3, true]);
  expect([onItself.stderr, read('trace.json').toString()]).toEqual([expect.stringContaining('also the input'), trace]);
});
