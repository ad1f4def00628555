import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { downloadFrom, press } from '../support/browser.ts';
import { buildTrace } from '../support/build-trace.ts';
import { serve } from '../support/serve.ts';
import { buildPage } from './build-page.ts';
import { choose, dropFile, readRows, readText, readTitles, showTab, typeFilter } from './driver.ts';
import { act, eventually, shop, usePanel } from './use-panel.ts';

const { chrome, open } = usePanel();
const saved = (table) => JSON.stringify(buildTrace(table));

async function readViews(page) {
  await page.waitForSelector('.bands');
  const views = { chart: await readText(page, '.memory') };
  for (const tab of ['Suspects', 'Allocations', 'Call tree', 'Histograms', 'Heap map', 'Invalid frees']) {
    await showTab(page, tab);
    // Only a running page can be scanned.
    views[tab] = (await readText(page, '.view')).replace(' Scan for leaks', '');
  }
  return views;
}

test('export then import gives the same views, whatever the filter was', async () => {
  const page = await open(shop);
  const views = await readViews(page);
  await typeFilter(page, 'lookUp');
  const { name, bytes } = await downloadFrom(chrome(), () => press(page, 'Export'));
  expect(name).toMatch(/^wasm-memory-shop\.test-\d{8}T\d{6}\.json$/);

  const folder = await mkdtemp(join(tmpdir(), 'wasm-memory-'));
  onTestFinished(() => rm(folder, { recursive: true }));
  await writeFile(join(folder, name), bytes);
  const other = await open();
  const [chooser] = await Promise.all([other.waitForFileChooser(), press(other, 'Import')]);
  await chooser.accept([join(folder, name)]);
  await other.waitForSelector('[role=tab]');
  expect(await readViews(other)).toEqual(views);
});

test('a dropped trace is shown until it is closed', async () => {
  const page = await open(shop);
  await dropFile(page, 'old.json.gz', gzipSync(saved('10 | main > parse > malloc | 64 x 3')));
  await eventually(() => readTitles(page)).toEqual(['parse']);
  await press(page, 'Close the file');
  expect(await readTitles(page)).toContain('lookUp');
});

test('a bad file gets its cause named, and the view stays', async () => {
  const page = await open(shop);
  const good = saved('10 | main > parse > malloc | 64');
  for (const [name, content, cause] of [
    ['cut.json', good.slice(0, 200), /cut\.json.*cut short/],
    ['new.json', good.replace(/"version":\d+/, '"version":99'), /new\.json.*99/],
    ['other.json', '{"traceEvents":[]}', /other\.json.*performance trace/],
    ['other.wasm', 'no module', /other\.wasm/],
  ]) {
    await dropFile(page, name, content);
    await eventually(() => readText(page, '[role=alert]')).toMatch(cause);
    expect(await readTitles(page)).toContain('lookUp');
  }
});

test('other formats hold what is selected, by the chosen measure', async () => {
  const page = await open(shop);
  await typeFilter(page, 'remember');
  await showTab(page, 'Allocations');
  await choose(page, 'Measure', 'Count');
  await press(page, 'Other formats');
  const { name, bytes } = await downloadFrom(chrome(), () => press(page, 'Folded stacks'));
  expect(name).toMatch(/\.folded\.txt$/);
  expect(bytes.toString()).toMatch(/^main.*remember.* 10\n$/);
});

test('compares with an earlier file', async () => {
  const page = await open();
  await dropFile(page, 'after.json', saved('10 | main > parse > malloc | 64 x 5'));
  await showTab(page, 'Compare');
  await dropFile(page, 'before.json', saved('10 | main > parse > malloc | 64 x 3\n20 | main > gone > malloc | 8'));
  await eventually(() => readRows(page)).toMatchObject([
    { title: 'parse', change: 128, before: 192, after: 320 },
    { title: 'gone', change: -8 },
  ]);
  expect(await readText(page, '.view')).toContain('Against before.json: +120 B live');
});

test('a trace that is dropped on a comparison is its later side', async () => {
  const page = await open();
  await dropFile(page, 'before.json', saved('10 | main > parse > malloc | 64 x 3'));
  await showTab(page, 'Compare');
  await press(page, 'Keep this one as the earlier');
  await dropFile(page, 'after.json', saved('10 | main > parse > malloc | 64'));
  await eventually(() => readRows(page)).toMatchObject([{ title: 'parse', before: 192, after: 64 }]);
  expect(await readText(page, '.view')).toContain('Against before.json');
});

test('compares the live tab with an earlier state of itself', async () => {
  const page = await open(shop);
  await showTab(page, 'Compare');
  await press(page, 'Keep this one as the earlier');
  await act(page, (app) => void app.allocate('main > later', 7));
  await eventually(() => readRows(page)).toMatchObject([{ title: 'later', change: 7 }]);
});

test('the viewer opens the trace that its server has, and a symbol map names its frames', async () => {
  const trace = buildTrace('10 | main > func[0] > func[1] > malloc | 64');
  trace.realms[0].frames.find((frame) => frame.function === 'malloc').wasm.functionIndex = 2;
  const headers = { 'content-disposition': "inline; filename*=UTF-8''caf%C3%A9.json" };
  const server = await serve({
    ...(await buildPage('panel/viewer/main.ts')),
    '/excerpts': '[]',
    '/trace': { body: JSON.stringify(trace), headers },
  });
  onTestFinished(server.close);
  const page = await open();
  await page.goto(server.origin);
  await showTab(page, 'Call tree');
  expect(await page.title()).toBe('café.json – Wasm Memory');
  await page.click('::-p-aria(All frames)');
  expect((await readTitles(page)).join()).toContain('func[1]');
  await dropFile(page, 'app.symbols', '0:parse\n1:parse_row\n2:malloc\n');
  await eventually(() => readTitles(page)).toContain('parse_row');
});
