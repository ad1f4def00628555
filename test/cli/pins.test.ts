// Each program has a function that leaks and a look-alike that does not, so only the first may be suspect.

import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Exit } from '../../src/cli/exit-codes.ts';
import { ROOT, workspace } from './workspace.ts';

const MB = 1e6;
const START = `const data = () => new Uint8Array(${MB});
const repeat = async (work, withRounds) => {
  for (let i = 0; i < 12; i++) {
    work(i);
    if (withRounds) await WasmMemory.round();
  }
};`;

async function reportOf(program, ...flags) {
  const { cli, path } = workspace({ 'app.mjs': `${START}\n${program}` });
  symlinkSync(join(ROOT, 'node_modules'), path('node_modules'), 'junction');
  const { code, stderr } = await cli('run', '--fail-on', 'leaks', ...flags, '--', 'node', 'app.mjs');
  const report = JSON.parse((await cli('report', '--json', 'wasm-memory-trace.json')).stdout);
  return { ...report, code, stderr, pinners: report.suspects.filter(({ pins }) => pins) };
}

const megabytes = (bytes) => Math.round(bytes / MB);

const SQL = `import initSqlJs from 'sql.js';
  const { Database } = await initSqlJs();
  const db = new Database();
  globalThis.db = db;`;

test('table slots are counted by line, with what they pin', async () => {
  const { code, verdict, pinners } = await reportOf(`${SQL}
    function atStart(name, table) { db.create_function(name, () => table[0]); }
    function replace(table) { db.create_function('same', () => table[0]); }
    function add(name, table) { db.create_function(name, () => table[0]); }
    for (let i = 0; i < 12; i++) atStart('start' + i, data());
    await repeat((i) => { replace(data()); add('f' + i, data()); db.exec('SELECT same()'); }, true);`);
  expect(code).toBe(Exit.findings);
  expect(verdict).toMatch(
    /^Each round leaves 1 callback from add \(app.mjs:\d+:\d+\) in the module's function table, which pins 1.0 MB/,
  );
  expect(pinners).toMatchObject([{ kind: 'leftover', rule: 'pinned-by-rounds', pins: { kind: 'slot', count: 12 } }]);
  expect([pinners[0].pinnedBytes, pinners[0].perRound.bytes].map(megabytes)).toEqual([12, 1]);
});

test('a lost object includes the file that it left open', async () => {
  const { verdict, suspects } = await reportOf(`${SQL}
    db.run('CREATE TABLE notes (body); INSERT INTO notes VALUES (zeroblob(${MB}))');
    const image = db.export();
    function close() { new Database(image.slice()).close(); }
    function forget() { new Database(image.slice()); }
    await repeat(() => { close(); forget(); });`);
  expect(verdict).toMatch(
    /^Leak: forget .* 12 Database, .*1\d\.\d MB\..* of that is JavaScript .*: 1[23] files open in its file system/,
  );
  expect(suspects).toMatchObject([{ kind: 'lost', pins: { kind: 'file' } }]);
  expect(megabytes(suspects[0].pinnedBytes)).toBeGreaterThanOrEqual(12);
});

test("wasm-bindgen's list of values is read, and what the app holds too is not pinned", async () => {
  const { verdict, pinners } = await reportOf(`import { LoroDoc } from 'loro-crdt';
    const doc = new LoroDoc();
    globalThis.kept = [doc];
    const ends = [];
    function atStart(view) { ends.push(doc.subscribe(() => view.fill(0))); }
    function undo(view) { doc.subscribe(() => view.fill(1))(); }
    function forget(view, shared) { kept.push(shared, doc.subscribe(() => view.set(shared))); }
    for (let i = 0; i < 12; i++) atStart(data());
    await repeat(() => { undo(data()); forget(data(), data()); }, true);
    kept.push(ends);`);
  expect(verdict).toMatch(/^Each round leaves .*1\.0 MB.*12 callbacks from forget \(app.mjs/);
  expect(pinners.map(({ title, pinnedBytes }) => [title.function, megabytes(pinnedBytes)])).toEqual([['forget', 12]]);
});

test("embind's handles count towards the lost objects that have them", async () => {
  const { pinners } = await reportOf(`import Yoga from 'yoga-layout';
    globalThis.Yoga = Yoga;
    function measured(view) {
      const node = Yoga.Node.create();
      node.setMeasureFunc(() => ({ width: view.length, height: 1 }));
      return node;
    }
    function free() { measured(data()).free(); }
    function forget() { measured(data()); }
    await repeat(() => { free(); forget(); });`);
  expect(pinners).toMatchObject([{ title: { function: 'forget' }, pins: { kind: 'handle', count: 12 } }]);
  expect(megabytes(pinners[0].pinnedBytes)).toBe(12);
});

test("an interpreter's host functions are found, and the app's own map of callbacks stays out", async () => {
  const { pinners } = await reportOf(`import { getQuickJS } from 'quickjs-emscripten';
    const vm = (await getQuickJS()).newContext();
    globalThis.app = { vm, pending: new Map(), dispose() {} };
    function remember(id, view) { app.pending.set(id, () => view.length); vm.newNumber(id).dispose(); }
    function expose(name, view) { vm.newFunction(name, () => void view.length).consume((code) => vm.setProp(vm.global, name, code)); }
    await repeat((i) => { remember(i, data()); expose('f' + i, data()); });`);
  expect(pinners).toMatchObject([{ title: { function: 'expose' }, pins: { kind: 'host-function', count: 12 } }]);
  expect(megabytes(pinners[0].pinnedBytes)).toBe(12);
});

test('without a scan, the all-clear and the blind spots say that JavaScript was not measured', async () => {
  const { code, verdict, blindSpots } = await reportOf(`${SQL} await repeat(() => db.exec('SELECT 1'));`, '--no-scan');
  expect(code).toBe(0);
  expect(verdict).toMatch(/^No suspect.* JavaScript that a module keeps alive was not measured\.$/);
  expect(blindSpots.map((spot) => spot.code)).toContain('no-pins');
});
