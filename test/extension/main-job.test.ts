import type { Frame } from 'puppeteer-core';
import { expect, test } from 'vitest';
import { formatBytes } from '../../src/analysis/format.ts';
import { openPanel } from '../../src/node/browser/open-panel.ts';
import { stackViewOf } from '../../src/symbols/stack-view.ts';
import type { Realm } from '../../src/trace/trace.ts';
import {
  choose,
  clickRow,
  readHistogram,
  readRows,
  readText,
  readTitles,
  readTotals,
  showTab,
  typeFilter,
} from '../panel/driver.ts';
import { CHROME_EXTENSION, useChrome } from '../support/browser.ts';
import { exported, inspect, newTab, PATIENT, pressAndReload, site } from './harness.ts';

const chrome = useChrome({ extension: CHROME_EXTENSION });

const SQL_APP = `const ready = initSqlJs({ locateFile: (file) => '/node_modules/sql.js/dist/' + file });
async function work() {
  const sql = await ready;
  const db = new sql.Database();
  function lookUp() {
    const statement = db.prepare('select 1 + 1');
    statement.step();
  }
  function release() {
    const pointer = sql._malloc(64);
    sql._free(pointer);
    sql._free(pointer);
  }
  // The first statements come from a pool of SQLite's own. After that each leaves five blocks.
  for (let i = 0; i < 100; i++) db.prepare('select 1 + 1').step();
  WasmMemory.withLabel('search', () => { for (let i = 0; i < 200; i++) lookUp(); });
  WasmMemory.withLabel('image', () => {
    const tiles = Array.from({ length: 8 }, () => sql._malloc(250000));
    for (const tile of tiles.slice(1)) sql._free(tile);
  });
  release();
}`;

const RUST_APP = `import { loadHooks } from '/test/fixtures/hooks/glue.js';
const ready = loadHooks();
globalThis.work = async function work() {
  const rust = await ready;
  WasmMemory.withLabel('cache', function fillCache() { rust.leak(300, 100); });
  WasmMemory.withLabel('frames', function render() { rust.healthy_work(50, 40); });
  WasmMemory.withLabel('image', function decode() { rust.spike(20, 5000); });
  rust.double_free();
};`;

/** What a user does: open the tab, press the button, use the app. */
async function traceWork(routes: Record<string, string>) {
  const { origin } = await site(routes);
  const page = await newTab(chrome(), origin);
  const { panel, devtools } = await openPanel(page);
  await pressAndReload({ page, panel }, 'Start tracing');
  await page.evaluate('work()');
  await expect.poll(() => readText(panel, '.findings'), PATIENT).toContain('1 × double-free');
  return { page, panel, devtools };
}

function eventually<Value>(read: () => Promise<Value>) {
  return expect.poll(read, PATIENT);
}

async function freedAndLive(panel: Frame): Promise<number[]> {
  const bars = Object.values(await readHistogram(panel, 'Lifespan'));
  return [0, 1].map((column) => bars.reduce((sum, bar) => sum + bar[column], 0));
}

async function liveByLabel(panel: Frame) {
  const rows = await readRows(panel);
  return Object.fromEntries(rows.map(({ title, liveBytes, liveCount }) => [title, { liveBytes, liveCount }]));
}

function liveCountUnder(realm: Realm, name: string): number {
  const isUnder = (stack: number) =>
    stackViewOf(realm)
      .frames(stack)
      .some((frame) => frame.function.includes(name));
  return realm.sites.reduce((sum, { stack, liveCount }) => sum + (isUnder(stack) ? liveCount : 0), 0);
}

test('sql.js, unmodified: a forgotten statement.free() in every view, the filter and the export', async () => {
  const { page, panel, devtools } = await traceWork({
    '/': '<script src="/node_modules/sql.js/dist/sql-wasm.js"></script><script src="/app.js"></script>',
    '/app.js': SQL_APP,
  });
  await eventually(async () => (await readRows(panel))[0]).toMatchObject({ title: 'lookUp' });
  await clickRow(panel, 'lookUp');
  await eventually(() => readText(panel, '.source.strong')).toBe("6 const statement = db.prepare('select 1 + 1');");

  await showTab(panel, 'Invalid frees');
  await eventually(async () => (await readRows(panel))[0]).toMatchObject({
    title: 'release',
    kind: 'double-free',
    count: 1,
  });

  await typeFilter(panel, 'label:image');
  await eventually(() => readRows(panel)).toEqual([]);
  await eventually(() => readText(panel, '.memory')).toContain(
    `Live ${formatBytes(250_000)} Peak ${formatBytes(2_000_000)}`,
  );
  await showTab(panel, 'Histograms');
  await eventually(() => freedAndLive(panel)).toEqual([7, 1]);
  await showTab(panel, 'Allocations');
  await eventually(() => readRows(panel)).toMatchObject([{ liveBytes: 250_000, liveCount: 1 }]);

  await typeFilter(panel, 'lookUp');
  await eventually(() => readRows(panel)).toMatchObject([{ title: 'lookUp' }]);
  expect(await readTotals(panel)).toMatchObject({ liveCount: 1000 });

  const trace = await exported(chrome(), panel);
  const [realm] = trace.realms;
  expect(realm.modules).toMatchObject([{ name: 'sql-wasm.wasm', traced: true }]);
  expect(liveCountUnder(realm, 'lookUp')).toBe(1000);
  expect(realm.blocks.size).toHaveLength(realm.totals.liveCount);
  expect(realm.violations).toMatchObject([{ kind: 'double-free', count: 1, block: { size: 64 } }]);

  await panel.locator('[role=row] button.location').click();
  await devtools.waitForSelector('::-p-aria([name="Sources"][role="tab"])');
  await devtools.waitForSelector('>>> .cm-line::-p-text(const statement)', PATIENT);

  await devtools.close();
  const late = (await openPanel(page)).panel;
  await eventually(async () => (await readRows(late))[0]).toMatchObject({ title: 'lookUp' });
  const { sites, blocks, violations, totals, timeline } = realm;
  expect((await exported(chrome(), late)).realms).toMatchObject([{ sites, blocks, violations, totals, timeline }]);
});

test('a Rust module that calls the hooks: every view, the filter and the export', async () => {
  const { page, panel, devtools } = await traceWork({
    '/': '<script type="module" src="/app.js"></script>',
    '/app.js': RUST_APP,
  });
  const totals = { allocCount: 371, freeCount: 71, liveCount: 300, liveBytes: 30_000, peakBytes: 130_000 };
  await eventually(() => readTotals(panel)).toEqual(totals);
  expect(await readText(panel, '.memory')).toContain(`Live ${formatBytes(30_000)} Peak ${formatBytes(130_000)}`);

  await showTab(panel, 'Invalid frees');
  await eventually(async () => (await readTitles(panel)).join()).toMatch(
    /Allocation.*open_session.*First free.*close_session.*Second free.*expire_session/,
  );
  await showTab(panel, 'Histograms');
  await eventually(() => freedAndLive(panel)).toEqual([71, 300]);
  await showTab(panel, 'Allocations');
  await choose(panel, 'Group by', 'By label');
  await eventually(() => liveByLabel(panel)).toEqual({ cache: { liveBytes: 30_000, liveCount: 300 } });

  await typeFilter(panel, 'spike');
  await eventually(() => readRows(panel)).toEqual([]);
  await eventually(() => readText(panel, '.memory')).toContain(`Live ${formatBytes(0)} Peak ${formatBytes(100_000)}`);
  await showTab(panel, 'Histograms');
  await eventually(() => freedAndLive(panel)).toEqual([20, 0]);
  await showTab(panel, 'Invalid frees');
  await eventually(() => readRows(panel)).toEqual([]);

  const [realm] = (await exported(chrome(), panel)).realms;
  expect(realm.totals).toEqual({ ...totals, totalBytes: 132_064 });
  expect(liveCountUnder(realm, 'hooks::cache_entry')).toBe(300);
  expect(realm.blocks.size).toEqual(Array(300).fill(100));

  await devtools.close();
  const late = (await openPanel(page)).panel;
  await eventually(() => readTotals(late)).toEqual(totals);
});

test('frames get their lines from DWARF and from a source map, also under a CSP that forbids the page to fetch it', async () => {
  const map = { version: 3, sources: ['src/notebook.ts'], names: [], mappings: ';;AAyCA' };
  const { origin } = await site(
    {
      '/': '<script type="module" src="/bundle.js"></script>',
      '/bundle.js': `'use strict';
        const { instance } = await WebAssembly.instantiateStreaming(fetch('/test/fixtures/symbols/built/notes-dwarf5.wasm'));
        instance.exports._initialize(); instance.exports.add_notes(3);
        //# sourceMappingURL=bundle.js.map`,
      '/bundle.js.map': JSON.stringify(map),
    },
    { 'content-security-policy': "default-src 'self' 'wasm-unsafe-eval'; connect-src http://*:*/test/" },
  );
  const { panel } = await inspect(chrome(), origin);
  await eventually(() => readTotals(panel)).toMatchObject({ liveCount: 6 });

  await eventually(async () =>
    (await exported(chrome(), panel)).realms[0].frames.flatMap(({ resolved }) => resolved ?? []),
  ).toEqual(
    expect.arrayContaining([
      expect.objectContaining({ function: 'new_note', file: expect.stringMatching(/notes\.c$/), line: 14 }),
      expect.objectContaining({ file: `${origin}/src/notebook.ts`, line: 42 }),
    ]),
  );
});
