// Shapes of allocator that our own toolchains do not produce.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { workspace } from '../cli/workspace.ts';
import { runTraced } from '../tracer/run-traced.ts';
import { recognise } from './fixtures.ts';

const ROOT = JSON.stringify(`${process.cwd()}/`);

const project = {
  type: 'package',
  name: 'a/b',
  summary: '',
  license: 'MIT',
  version: '1.0.0',
  'exposed-modules': [],
};
const config = { ...project, 'elm-version': '0.19.0 <= v < 0.20.0', dependencies: {}, 'test-dependencies': {} };
const SOLVE = `library.solve_deps('${JSON.stringify(config)}', false, {}, () => '', () => []);`;

const sorted = (numbers: ArrayLike<number>) => Array.from(numbers).sort((a, b) => a - b);

/** The live blocks after a few rounds, and after many. */
async function liveAfterRounds(name: string, round: string) {
  const realm = await runTraced(`
    const library = require('node:module').createRequire(${ROOT})('${name}');
    const live = () => globalThis[Symbol.for('wasm-memory.tracer')].ledger.totals.liveCount;
    console.log(JSON.stringify([3, 20].map((rounds) => { while (rounds--) { ${round} } return live(); })));`);
  expect(realm).toMatchObject({ modules: [{ traced: true }], violations: [], notes: [] });
  expect(realm.totals.freeCount).toBeGreaterThan(100);
  return JSON.parse(realm.printed);
}

test("a crate's own dlmalloc, whose state is a parameter, has its frees followed", async () => {
  const [few, many] = await liveAfterRounds(
    'loro-crdt',
    `const vector = new library.VersionVector(new Map([['1', 5], ['2', 9]]));
    library.VersionVector.decode(vector.encode()).free();
    vector.free();`,
  );
  expect(many).toBe(few);
});

test('a stripped wee_alloc, which refills its lists through a table, is traced', async () => {
  const [few, many] = await liveAfterRounds('elm-solve-deps-wasm', SOLVE);
  expect(many).toBe(few);
});

test('a build that checks each memory access through a call is traced by its names', () => {
  const bytes = readFileSync('node_modules/web-tree-sitter/debug/web-tree-sitter.wasm');
  expect(recognise(bytes).allocator).toMatchObject({ name: 'dlmalloc', foundBy: 'debug-names' });
});

test('with no glue to lead to it, wee_alloc is found by its structure, and has the same blocks', async () => {
  const folder = 'node_modules/elm-solve-deps-wasm/';
  const withoutGlue = (file: string) => readFileSync(folder + file, 'latin1').replaceAll('__wbindgen_', '__unheard__');
  const copy = workspace({
    'elm_solve_deps_wasm.js': withoutGlue('elm_solve_deps_wasm.js'),
    'elm_solve_deps_wasm_bg.wasm': Buffer.from(withoutGlue('elm_solve_deps_wasm_bg.wasm'), 'latin1'),
  });
  const [named, found] = await Promise.all(
    [`${process.cwd()}/${folder}`, `${copy.folder}/`].map((from) =>
      runTraced(`const library = require(${JSON.stringify(`${from}elm_solve_deps_wasm.js`)}); ${SOLVE}`),
    ),
  );
  expect(found).toMatchObject({ modules: [{ allocator: 'wee_alloc', foundBy: 'structure' }], violations: [] });
  expect(named.modules[0].foundBy).toBe('export-names');
  expect(found.totals.freeCount).toBeGreaterThan(10);
  expect([found.blocks.address, found.blocks.size].map(sorted)).toEqual(
    [named.blocks.address, named.blocks.size].map(sorted),
  );
});
