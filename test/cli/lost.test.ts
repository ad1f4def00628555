import { join } from 'node:path';
import { transformSync } from 'esbuild';
import { describe, expect, test } from 'vitest';
import { ROOT, workspace } from './workspace.ts';

/** The instance is the script's own, so nothing refers to it once the last line has run. */
const PRELUDE = `
const heap = new WebAssembly.Instance(new WebAssembly.Module(require('node:fs').readFileSync('heap.wasm'))).exports;
heap.malloc(3_456_792);
function steadyWork() { for (let i = 0; i < 3000; i++) heap.free(heap.malloc(8)); }
`;

async function run(script: string, ...options: string[]) {
  const folder = workspace({ 'app.cjs': PRELUDE + script });
  const { code, stderr } = await folder.cli('run', ...options, 'app.cjs');
  const report = JSON.parse((await folder.cli('report', 'wasm-memory-trace.json', '--json')).stdout);
  const suspects = report.suspects.map(({ title, kind, objects }) => [title.function, kind, objects?.count]);
  return { code, stderr, suspects, folder };
}

test('three lost objects fail --fail-on lost, in a worker too, though the work went on cleanly', async () => {
  const { code, stderr, suspects } = await run(
    `const { isMainThread, Worker } = require('node:worker_threads');
    function forget() { heap.malloc(isMainThread ? 64 : 32); }
    for (let i = 0; i < 3; i++) forget();
    steadyWork();
    if (isMainThread) new Worker(__filename).on('exit', () => heap.memory);`,
    '--fail-on=lost',
  );
  expect(suspects).toEqual([['forget', 'lost', 6]]);
  expect(stderr).toMatch(/^\nLeak: forget \(app.cjs:\d+:\d+\) lost 6 objects from heap.malloc\(\), 288 B\./);
  expect([code, stderr]).toEqual([3, expect.stringContaining('Check failed: 1 leak.')]);
});

test('what a finished main() held is not accused, and what it piled up is not called lost', async () => {
  const { code, suspects } = await run(
    `function load() { return heap.malloc(64); }
    class Sprite { constructor() { this.pixels = heap.malloc(64); } }
    function main() {
      const [screen, buffer] = [load(), load()];
      const [tiles, sprites, history] = [Array.from({ length: 50 }, load), [], []];
      for (let i = 0; i < 50; i++) sprites.push(new Sprite());
      steadyWork();
      function remember() { history.push(heap.malloc(64)); }
      for (let i = 0; i < 300; i++) remember();
    }
    main();`,
    '--fail-on=lost',
  );
  expect([code, suspects]).toEqual([0, [['remember', 'piling-up', 300]]]);
});

test('calls that allocate nothing show that loading has stopped', async () => {
  const { suspects } = await run(`
    globalThis.tiles = [];
    for (let i = 0; i < 300; i++) tiles.push(heap.malloc(64));
    for (let i = 0; i < 3000; i++) heap.free(0);`);
  expect(suspects).toEqual([]);
});

test.each([
  ['for (let i = 0; i < 3; i++) make();', [['make', 'lost', 3]]],
  ['function main() { const all = [1, 2, 3].map(make); return all.length; } main();', []],
])('three objects count as three where the first call binds the export: %s', async (use, expected) => {
  const glue = 'exports.bind = (heap) => { const m = { take: (n) => (m.take = heap.malloc)(n) }; return m; };';
  const folder = workspace({
    'node_modules/lazy/index.js': glue,
    'app.cjs': `${PRELUDE} const lazy = require('lazy').bind(heap); function make() { return lazy.take(64); } ${use}`,
  });
  await folder.cli('run', 'app.cjs');
  const { suspects } = JSON.parse((await folder.cli('report', 'wasm-memory-trace.json', '--json')).stdout);
  expect(suspects.map(({ title, kind, objects }) => [title.function, kind, objects.count])).toEqual(expected);
});

test('a function that collects a few objects and then drops them all has lost them', async () => {
  const { suspects } = await run(`
    function batch() { const all = []; for (let i = 0; i < 5; i++) all.push(heap.malloc(64)); return all.length; }
    for (let i = 0; i < 20; i++) batch();`);
  expect(suspects).toEqual([['batch', 'lost', 100]]);
});

describe('the text of a program decides nothing', () => {
  const PROGRAM = `
    function keep(list) {
      list.push(
        heap.malloc(64),
      );
    }
    function forget() {
      const pointer = heap.malloc(32);
      return pointer > 0;
    }
    function main() {
      const list = [];
      for (let i = 0; i < 100; i++) {
        keep(list);
        forget();
      }
      return list.length;
    }
    main();`;
  const expected = [
    ['forget', 'lost', 100],
    ['keep', 'piling-up', 100],
  ];

  test.each([
    ['as written', PROGRAM],
    ['on one line', PROGRAM.replace(/\s+/g, ' ')],
    ['minified', transformSync(PROGRAM, { minify: true }).code],
  ])('%s', async (_, program) => {
    expect((await run(program)).suspects).toEqual(expected);
  });

  test.each(['off', 'sampled'])('and with stacks %s, what main() held is still not called lost', async (mode) => {
    const healthy = `function main() { const list = []; for (let i = 0; i < 2000; i++) list.push(heap.malloc(4096)); } main();`;
    const { stderr } = await workspace({ 'app.cjs': PRELUDE + healthy }).cli('run', '--stacks', mode, 'app.cjs');
    expect(stderr).toMatch(/^\n(Growing|Likely leak):/);
  });
});

test('rounds find what a list hides, and a healthy twin stays quiet', async () => {
  const program = (undo) => `(async () => {
    const open = (globalThis.open = []);
    function show() { open.push(heap.malloc(4000)); }
    for (let i = 0; i < 11; i++) { show(); ${undo}; await WasmMemory.round(); }
  })();`;
  const leaky = await run(program(''), '--fail-on=leaks');
  expect([leaky.code, leaky.suspects]).toEqual([3, [['show', 'leftover', 11]]]);
  expect(leaky.stderr.replace(/\s+/g, ' ')).toMatch(
    /Each round leaves 4.0 kB from show \(.*holds them all. 10 of 10 rounds/,
  );
  const healthy = await run(program('heap.free(open.pop())'), '--fail-on=leaks');
  expect([healthy.code, healthy.stderr]).toEqual([0, expect.stringMatching(/^\nNothing is left from 10 rounds\./)]);
});

test('--fail-on lost exits 2 where objects keep rising and the scan cannot decide them', async () => {
  const { code, stderr, folder } = await run(
    `globalThis.kept = [];
    function remember() { kept.push(BigInt(heap.malloc(64))); }
    for (let i = 0; i < 50; i++) remember();`,
    '--fail-on=lost',
  );
  expect([code, stderr]).toEqual([2, expect.stringMatching(/Cannot check for lost objects: remember.*BigInts/s)]);
  const { blindSpots } = JSON.parse((await folder.cli('report', 'wasm-memory-trace.json', '--json')).stdout);
  expect(blindSpots.map(({ code }) => code)).toEqual(['undecided', 'unread-numbers']);
});

test('a collection just after the last line does not hide a leak, and waiting is not work', async () => {
  const { suspects } = await run(`
    require('node:v8').setFlagsFromString('--expose-gc');
    process.once('beforeExit', require('node:vm').runInNewContext('() => gc()'));
    function forget() { heap.malloc(64); }
    function remember() { (globalThis.kept ??= []).push(heap.malloc(64)); }
    for (let i = 0; i < 200; i++) remember();
    setTimeout(() => { for (let i = 0; i < 40; i++) { forget(); remember(); } }, 700);`);
  expect(suspects).toEqual([
    ['forget', 'lost', 40],
    ['remember', 'piling-up', 240],
  ]);
});

test("the access checks' own tables of blocks hold none", async () => {
  const script =
    'globalThis.kept = heap; function forget() { heap.malloc(64); } for (let i = 0; i < 200; i++) forget();';
  const { suspects } = await run(script, '--check-access');
  expect(suspects).toEqual([['forget', 'lost', 200]]);
});

test("statements that only their database's table had are named, though it went with its function", async () => {
  const { stderr } = await workspace().cli('run', join(ROOT, 'test/cases/labelled/leaky-statements.mjs'));
  expect(stderr.replace(/\s+/g, ' ')).toMatch(/^ Likely leak: findUser .* objects from db.prepare\(\).*call .free\(\)/);
});

test('a run that kept nothing from repeated work takes no snapshot, and passes', async () => {
  const { code, folder } = await run('globalThis.kept = heap; steadyWork();', '--fail-on', 'lost');
  expect(folder.trace().realms[0].scan).toMatchObject({ evidence: 'wrappers', neededNoSnapshot: true });
  expect(code).toBe(0);
});

test('--fail-on lost does not pass a trace that was never scanned', async () => {
  const trace = new URL('../fixtures/frozen/trace-v1.json', import.meta.url).pathname;
  const { code, stderr } = await workspace().cli('report', trace, '--fail-on', 'lost');
  expect([code, stderr]).toEqual([2, expect.stringMatching(/Cannot check for lost objects: .* was not scanned/)]);
});

test('a JavaScript heap past the limit is not snapshotted, and its bare blocks are not called lost', async () => {
  const { stderr, suspects } = await run(`
    globalThis.ballast = Array.from({ length: 4000 }, () => new Array(8000).fill(0.5));
    function forget() { heap.malloc(64); }
    for (let i = 0; i < 200; i++) forget();`);
  expect(suspects).toEqual([['forget', 'piling-up', 200]]);
  expect(stderr).toContain('The JavaScript heap was not scanned: it has over 250 MB of objects.');
  expect(stderr).toContain('Looking for leaks: following pointers…');
});

test('--save-signal scans a server that has dropped a vm context, and the server goes on', async () => {
  const script = `${PRELUDE} globalThis.kept = heap;
    function forget() { heap.malloc(64); }
    for (let i = 0; i < 200; i++) forget();
    require('node:vm').runInNewContext('1');
    process.stdin.resume().on('end', () => console.log('went on'));
    console.log('ready');`;
  const server = workspace({ 'app.cjs': script }).start(['run', '--save-signal', 'SIGUSR2', 'app.cjs']);
  await server.printed(/ready/);
  server.child.kill('SIGUSR2');
  await server.printed(/Leak: forget/, 'stderr');
  server.child.stdin.end();
  expect(await server.ended).toMatchObject({ code: 0, stdout: 'ready\nwent on\n' });
});
