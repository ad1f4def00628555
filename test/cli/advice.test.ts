// What the verdict tells the user to change, and which lines it takes for one cause.

import { join } from 'node:path';
import { expect, test } from 'vitest';
import createWabt from 'wabt';
import { ROOT, workspace } from './workspace.ts';

/** The text is that by which a module is known to use embind. */
const MODULE = `(module
  (memory (export "memory") 100)
  (data (i32.const 8) "emscripten::memory_view<")
  (global $next (mut i32) (i32.const 3456792))
  (func (export "malloc") (param $size i32) (result i32)
    (global.get $next)
    (global.set $next (i32.add (global.get $next) (local.get $size))))
  (func (export "free") (param $block i32) (i32.store (local.get $block) (i32.const 0))))`;

const FILES = {
  'node_modules/layout/layout.wasm': (await createWabt()).parseWat('layout.wat', MODULE).toBinary({}).buffer,
  'node_modules/layout/index.js': `
    const bytes = require('node:fs').readFileSync(__dirname + '/layout.wasm');
    const { malloc, free } = (exports.heap = new WebAssembly.Instance(new WebAssembly.Module(bytes)).exports);
    class Box { isAliasOf() {} delete() { free(this.$$.ptr); this.$$.ptr = undefined; } }
    class Matrix { isAliasOf() {} delete() { this.$$.ptr = undefined; } }
    const handle = ({ prototype }) => Object.create(prototype, { $$: { value: { ptr: malloc(64) } } });
    exports.makeBox = () => handle(Box);
    exports.makeMatrix = () => handle(Matrix);
    exports.Scanner = class Scanner { constructor() { this.ptr = malloc(64); } dispose() { free(this.ptr); } };`,
  'node_modules/layout/documents.js': `const { makeBox } = require('./index.js');
    exports.load = () => { const box = makeBox(); return { hidden: box }; };
    exports.unload = ({ hidden }) => hidden.delete();`,
  'node_modules/painter/index.js': `exports.render = function render() { require('layout').makeBox(); };`,
};

async function run(script: string) {
  const head =
    "const layout = require('layout'), documents = require('layout/documents'), painter = require('painter');\n";
  const folder = workspace({ ...FILES, 'app.cjs': head + script });
  await folder.cli('run', 'app.cjs');
  const report = async (...flags: string[]) => (await folder.cli('report', 'wasm-memory-trace.json', ...flags)).stdout;
  return { suspects: JSON.parse(await report('--json')).suspects, report };
}

test('the advice is one that the line can follow', async () => {
  const { suspects, report } = await run(`
    function direct() { layout.makeBox(); }
    function tidy() { layout.makeBox().delete(); }
    function inVain() { layout.makeMatrix().delete(); }
    function indirect() { documents.load(); }
    function tidyIndirect() { documents.unload(documents.load()); }
    function inside() { for (let i = 0; i < 3; i++) painter.render(); }
    for (let i = 0; i < 10; i++) for (const work of [inVain, direct, tidy, indirect, tidyIndirect, inside]) work();`);
  const advice = suspects.map(({ title, message, release }) => [
    title.function,
    [message.split('refers to them')[1], release],
  ]);
  expect(Object.fromEntries(advice)).toEqual({
    direct: ['; call .delete().', 'delete'],
    inVain: ['. .delete() was called, and did not free them.', undefined],
    indirect: ['. documents.unload() freed others of this kind.', undefined],
    inside: [expect.stringMatching(/^\. The leak is inside painter, at render \(index\.js:1:/), undefined],
  });
  expect(await report()).toContain('report --markdown');
  expect(await report('--markdown')).toMatch(/^\*\*Leak: .*inside painter.*```text.*render \(index\.js:1:/s);
});

test('with nothing to learn from, no method is named for what a function of the library returns', async () => {
  const { suspects } = await run('for (let i = 0; i < 10; i++) documents.load();');
  expect(suspects).toMatchObject([
    { message: expect.stringMatching(/them; look for .* what documents\.load\(\) returns\.$/) },
  ]);
});

test('one object on each of many lines is one finding, unless main() held them to its end', async () => {
  const names = [...'abcdefg'];
  const { suspects } = await run(`
    ${names.map((name) => `function ${name}() { new layout.Scanner(); }`).join('\n')}
    function main() {
      ${names.map((name) => `const ${name}Box = layout.makeBox();`).join('\n')}
      ${names.map((name) => `${name}();`).join('')}
    }
    main();`);
  expect(suspects).toMatchObject([
    {
      message: expect.stringMatching(/^Leak: a .* and 6 other lines lost 7 Scanner/),
      lines: names.map((name) => ({ function: name })),
    },
  ]);
});

test('databases that their module links to each other are one finding too, with the files that they keep', async () => {
  const lines = [...'abcdefgh'].map((name) => `() => new Database().run('create table ${name}(x)')`);
  const { suspects } =
    await run(`require(${JSON.stringify(join(ROOT, 'node_modules/sql.js'))})().then(({ Database }) => {
    for (const open of [${lines.join(',\n')}]) open();
  });`);
  expect(suspects).toMatchObject([
    { message: expect.stringMatching(/and 7 other lines lost 8 Database.* 8 files open/) },
  ]);
});

const MATCHER = `class Matcher {
  prepare() { this.words = new layout.Scanner(); }
  refine() { this.digits = new layout.Scanner(); }
  finish() { this.rest = new layout.Scanner(); }
  dispose() { for (const scanner of Object.values(this)) scanner.dispose(); }
}
function use(matcher) { matcher.prepare(); matcher.refine(); matcher.finish(); }`;

test('the owner that was dropped is named, and one that only replaces its parts is not', async () => {
  const dropped = await run(`${MATCHER} for (let i = 0; i < 30; i++) use(new Matcher());`);
  expect(dropped.suspects[0].message).toMatch(
    /and 1 other line lost 60 Scanner.*≈.30 Matcher that were dropped: call \.dispose\(\)/,
  );
  const kept = await run(`${MATCHER} const one = new Matcher(); for (let i = 0; i < 30; i++) use(one);`);
  expect(kept.suspects.map(({ message }) => message.includes('Matcher that'))).toEqual([false, false, false]);
});
