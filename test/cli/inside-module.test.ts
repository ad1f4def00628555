// What a verdict says of blocks that only the module knows: cycles, statics, and objects in a library's pool.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { fixture } from '../symbols/helpers.ts';
import { ROOT, workspace } from './workspace.ts';

async function reportOf(script: string, files = {}) {
  const round = `const { round } = require(${JSON.stringify(join(ROOT, 'dist/lib/index.cjs'))});`;
  const folder = workspace({ 'app.cjs': `${round}\n${script}`, ...files });
  expect(await folder.cli('run', 'app.cjs')).toMatchObject({ code: 0 });
  return JSON.parse((await folder.cli('report', 'wasm-memory-trace.json', '--json')).stdout);
}

test('lost objects are said to be in a cycle only where their parts point back to them', async () => {
  const { suspects } = await reportOf(`const { heap } = require('./heap.cjs');
    const words = new Uint32Array(heap.memory.buffer);
    function ring() { const a = heap.malloc(64), b = heap.malloc(64); words[a / 4] = b; words[b / 4] = a; }
    function chain() { const a = heap.malloc(32), b = heap.malloc(32); words[a / 4] = b; }
    for (let i = 0; i < 20; i++) ring(), chain();`);
  const cycles = suspects.map(({ title, message }) => [title.function, message.includes('is in a cycle')]);
  expect(Object.fromEntries(cycles)).toEqual({ ring: true, chain: false });
});

test('the static that holds what each round leaves is named from DWARF', async () => {
  const { verdict } = await reportOf(
    `const { exports: notes } = new WebAssembly.Instance(new WebAssembly.Module(require('node:fs').readFileSync('notes.wasm')));
    for (let i = 0; i < 6; i++) notes.add_notes(2), round();`,
    { 'notes.wasm': fixture('notes-dwarf5.wasm') },
  );
  expect(verdict).toMatch(/^Each round leaves .*notes\.c.* The static `notes` leads to those blocks\./);
});

/** Its bodies lie in one block, and it never forgets a wrapper. */
const PHYSICS = `const { heap } = require('./heap.cjs');
  const words = new Uint32Array(heap.memory.buffer);
  class Body { constructor(pointer) { this.pointer = pointer; } }
  const wrappers = {};
  let free = heap.malloc(64 * 500);
  for (let slot = free; slot < free + 64 * 499; slot += 64) words[slot / 4] = slot + 64;
  exports.create = () => {
    const pointer = free || heap.malloc(64);
    free = words[pointer / 4];
    words[pointer / 4] = 2;
    return (wrappers[pointer] ??= new Body(pointer));
  };
  exports.destroy = ({ pointer }) => { words[pointer / 4] = free; free = pointer; };`;

const play = (close: string) =>
  reportOf(
    `const { create, destroy } = require('./physics.cjs');
    globalThis.scenery = Array.from({ length: 50 }, create);
    for (let i = 0; i < 6; i++) {
      const bodies = Array.from({ length: 10 }, create);
      ${close};
      round();
    }`,
    { 'physics.cjs': PHYSICS },
  );

test("objects that each round leaves in a library's pool are counted by type, and its set-up is not", async () => {
  const { verdict, suspects } = await play('bodies.slice(3).forEach(destroy)');
  expect(verdict).toMatch(/^Each round leaves 3 Body in the library's table, .* 5 of 5 rounds\.$/);
  expect(suspects).toMatchObject([{ kind: 'leftover', rule: 'left-in-pool', perRound: { count: 3 } }]);
  expect((await play('bodies.forEach(destroy)')).verdict).toBe('Nothing is left from 5 rounds.');
});

test('they are still counted when the pool overflows into blocks of their own', async () => {
  const { suspects } = await play('for (let more = 0; more < 90; more++) create()');
  expect(suspects.find(({ rule }) => rule === 'left-in-pool').message).toMatch(
    /^Each round leaves 100 Body in the library's table, .* 5 of 5 rounds\./,
  );
});

test("sql.js's pooled statements go by the method that makes them", async () => {
  const query = (close: string) =>
    reportOf(`require(${JSON.stringify(join(ROOT, 'node_modules/sql.js'))})().then((sql) => {
      globalThis.db = new sql.Database();
      db.run('create table visits (text)');
      globalThis.kept = Array.from({ length: 6 }, () => db.prepare('select 1'));
      for (let i = 0; i < 6; i++) db.prepare('select 2')${close}, round();
    });`);
  expect((await query('')).verdict).toMatch(/^Each round leaves 1 object from prepare\(\) in the library's table/);
  expect((await query('.free()')).suspects).toEqual([]);
});
