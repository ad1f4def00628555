import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import createWabt from 'wabt';
import { heapMap, listHeaps } from '../../src/analysis/heap-map.ts';
import { buildReport } from '../../src/analysis/report.ts';
import { select } from '../../src/analysis/select.ts';
import { ROOT, workspace } from './workspace.ts';

const LOAD = `
const bytes = require('node:fs').readFileSync(__dirname + '/app.wasm');
const anything = new Proxy({}, { get: () => new Proxy({}, { get: () => () => 0 }) });
const heap = new WebAssembly.Instance(new WebAssembly.Module(bytes), anything).exports;
const { take, give, resize } = heap;
heap._initialize?.();
const round = () => WasmMemory.round();
`;

/** An allocator that takes new pages for every block. */
const NEW_PAGES_TEXT = `(module
  (memory (export "memory") 1)
  (func $malloc (export "malloc") (param $size i32) (result i32)
    (i32.shl (memory.grow (i32.add (i32.shr_u (local.get $size) (i32.const 16)) (i32.const 1))) (i32.const 16)))
  (func (export "realloc") (param $block i32) (param $size i32) (result i32) (call $malloc (local.get $size)))
  (func (export "free") (param $block i32) (i32.store (local.get $block) (i32.const 0))))`;
const NEW_PAGES = Buffer.from((await createWabt()).parseWat('app.wat', NEW_PAGES_TEXT).toBinary({}).buffer);

const fixture = (name) => readFileSync(join(ROOT, `test/fixtures/allocators/built/${name}.wasm`));

async function run(script, wasm = fixture('wasi-Oz')) {
  const space = workspace({ 'app.wasm': wasm, 'app.cjs': LOAD + script });
  const { code, stdout, stderr } = await space.cli('run', '--no-scan', '--fail-on', 'leaks', 'app.cjs');
  const selection = select(space.trace());
  return { code, text: (stdout + stderr).replaceAll('\n', ' '), selection, report: buildReport(selection) };
}

function expectCause({ code, report, text }, cause, line) {
  expect(report.findings[0]).toMatchObject({ kind: 'no-reuse', cause, title: { function: line } });
  expect(report.findings[0].grownBy[0].title.function).toBe(line);
  expect(text).toMatch(/Memory is not reused.*Check failed:.* memory that is not reused/);
  expect(code).toBe(3);
}

function expectQuiet({ report }) {
  expect(report.findings.map(({ kind }) => kind)).not.toContain('no-reuse');
}

test('the parts of a fragmented heap add up, and its map says why it grew', async () => {
  const { report, text, selection } = await run(`
    const blocks = Array.from({ length: 3700 }, () => take(16_000));
    blocks.forEach((block, at) => at % 2 || give(block));
    take(20e6);`);
  const { totalBytes, liveBytes, freeBytes, staticBytes } = report.memory;
  expect(totalBytes).toBe(selection.realms[0].realm.heaps[0].memoryBytes);
  expect(liveBytes).toBe(1850 * 16_000 + 20e6);
  expect(liveBytes + freeBytes + staticBytes).toBe(totalBytes);
  expect(staticBytes).toBeGreaterThan(65_536);
  expect(staticBytes).toBeLessThan(140_000);
  expect(text).toMatch(/Memory: 79.\d MB = 49.6 MB live blocks \+ 29.\d MB free room and overhead \+ .* static data/);
  expect(heapMap(selection, listHeaps(selection)[0], 4).verdict).toMatch(
    /^Fragmented: 29.\d MB is free in gaps .* grew for a block of 20.0 MB/,
  );
  // It grew once for that, which is no trend.
  expectQuiet({ report });
});

describe('memory that is not reused', () => {
  /** Each result is cut down where it lies, so a gap is one block long. */
  const batches = (size) => `
    function convert(size) {
      for (const block of Array.from({ length: 40 }, () => take(size))) resize(block, 16);
    }
    for (let i = 0; i < 30; i++) convert(${size});`;

  test('fragmentation comes before the few bytes that cause it', async () => {
    expectCause(await run(batches('20_000 + 600 * i')), 'fragmentation', 'convert');
  });

  test('the same work is quiet where its blocks fit the gaps', async () => {
    expectQuiet(await run(batches('40_000 - 600 * i')));
  });

  const appends = (count, next) => `
    let [log, size] = [heap.malloc(100_000), 100_000];
    function append() {
      size = ${next};
      log = heap.realloc(log, size);
    }
    for (let i = 0; i < ${count}; i++) append();`;

  test('a realloc that climbs', async () => {
    expectCause(await run(appends(100, 'size + 10_000'), NEW_PAGES), 'realloc', 'append');
  });

  test('a buffer that doubles is quiet, on the same allocator', async () => {
    expectQuiet(await run(appends(9, '2 * size'), NEW_PAGES));
  });

  const weeAlloc = readFileSync(join(ROOT, 'node_modules/elm-solve-deps-wasm/elm_solve_deps_wasm_bg.wasm'));
  const requests = (sizes, count, then = '') => `
    function respond() {
      for (const [block, size] of ${JSON.stringify(sizes)}.map((size) => [heap.__wbindgen_malloc(size, 1), size])) {
        heap.__wbindgen_free(block, size, 1);
      }
    }
    for (let i = 0; i < ${count}; i++) { respond(); ${then} }`;

  test('wee_alloc, where nothing else is left from the rounds', async () => {
    const result = await run(requests([852_000, 130_000, 720_000], 6, 'round()'), weeAlloc);
    expectCause(result, 'wee_alloc', 'respond');
    expect(result.report.verdict).toMatch(/at most 1.7 MB was ever live. That is 1.8 MB a round/);
  });

  test('wee_alloc is not accused where it does reuse', async () => {
    expect(await run(requests([851_960, 800_000], 6, 'round()'), weeAlloc)).toMatchObject({ code: 0 });
  });

  test('an allocator whose free gives nothing back', async () => {
    const script = 'function draw() { heap.free(heap.malloc(130_000)); } for (let i = 0; i < 40; i++) draw();';
    expectCause(await run(script, NEW_PAGES), 'allocator', 'draw');
  });

  test.each([
    ['that the app grows for itself', 'for (let i = 0; i < 60; i++) give(take(200_000)), heap.memory.grow(3);'],
    ['that a leak of tiny blocks fills', 'for (let i = 0; i < 100_000; i++) give(take(100)), take(1);'],
    ['whose growth has stopped', `${batches('20_000 + 600 * i')} for (let i = 0; i < 500; i++) give(take(1e6));`],
  ])('a memory %s is quiet', async (_, script) => {
    expectQuiet(await run(script));
  });
});
