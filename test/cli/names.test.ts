import { expect, test } from 'vitest';
import { buildReport } from '../../src/analysis/report.ts';
import { select } from '../../src/analysis/select.ts';
import { withAllocator } from '../tracer/wat.ts';
import { workspace } from './workspace.ts';

const LOADER = `exports.load = (path, imports) =>
  new WebAssembly.Instance(new WebAssembly.Module(require('node:fs').readFileSync(path)), imports).exports;`;

test('a Node-API add-on is named after its own package, and any other module after its loader', async () => {
  const space = workspace({
    'node_modules/runtime/index.js': LOADER,
    'node_modules/@maker/add-on/index.js': `require('runtime').load('add-on.wasm', { env: { napi_get_null() {} } });
      require('runtime').load('heap.wasm');`,
    'add-on.wasm': withAllocator('', '(import "env" "napi_get_null" (func)) (memory (export "memory") 1)'),
    'app.cjs': `require('@maker/add-on');`,
  });
  await space.cli('run', 'app.cjs');
  expect(space.trace().realms[0].modules.map(({ name }) => name)).toEqual(['@maker/add-on', 'runtime']);
});

test('a module that Node imports is traced, and named after its file', async () => {
  const space = workspace({ 'app.mjs': `import { malloc } from './heap.wasm'; malloc(8);` });
  const env = { NODE_OPTIONS: '--experimental-wasm-modules' };
  await space.start(['run', 'app.mjs'], { env }).ended;
  expect(space.trace().realms[0]).toMatchObject({ modules: [{ name: 'heap.wasm' }], totals: { liveCount: 1 } });
});

test('six modules of one package are not six instances of one', async () => {
  const parts = [0, 1, 2, 3, 4, 5].map((part) => [`${part}.wasm`, withAllocator(`(func (export "part${part}"))`)]);
  const space = workspace({
    ...Object.fromEntries(parts),
    'node_modules/kit/index.js': `${LOADER} exports.parts = [0, 1, 2, 3, 4, 5].map((part) => exports.load(part + '.wasm'));`,
    'app.cjs': `require('kit');`,
  });
  await space.cli('run', 'app.cjs');
  const { modules, callOuts } = buildReport(select(space.trace()));
  expect([modules.map(({ name }) => name), callOuts]).toEqual([Array(6).fill('kit'), []]);
});

test('our own frames are neither shown nor blamed', async () => {
  const space = workspace({
    'app.cjs': `const { heap } = require('./heap.cjs');
      WasmMemory.withLabel('work', function work() { for (let i = 0; i < 50; i++) heap.malloc(16); });
      process.on('exit', heap.malloc.bind(null, 4000));`,
  });
  const { stderr } = await space.cli('run', 'app.cjs');
  const { stdout } = await space.cli('report', 'wasm-memory-trace.json', '--json');
  expect(space.trace().realms[0].frames.some(({ file }) => file?.endsWith('preload.cjs'))).toBe(true);
  expect(stderr).toContain('work');
  expect(stderr + stdout).not.toMatch(/preload|withLabel/);
});
