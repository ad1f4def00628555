// Shapes of allocator that our own toolchains do not produce.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { runTraced } from '../tracer/run-traced.ts';
import { recognise } from './fixtures.ts';

const ROOT = JSON.stringify(`${process.cwd()}/`);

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
  const project = {
    type: 'package',
    name: 'a/b',
    summary: '',
    license: 'MIT',
    version: '1.0.0',
    'exposed-modules': [],
  };
  const config = { ...project, 'elm-version': '0.19.0 <= v < 0.20.0', dependencies: {}, 'test-dependencies': {} };
  const [few, many] = await liveAfterRounds(
    'elm-solve-deps-wasm',
    `library.solve_deps('${JSON.stringify(config)}', false, {}, () => '', () => []);`,
  );
  expect(many).toBe(few);
});

test('a build that checks each memory access through a call is traced by its names', () => {
  const bytes = readFileSync('node_modules/web-tree-sitter/debug/web-tree-sitter.wasm');
  expect(recognise(bytes).allocator).toMatchObject({ name: 'dlmalloc', foundBy: 'debug-names' });
});
