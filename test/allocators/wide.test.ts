// 64-bit memories and tables, and several memories. Node 20 runs none of them, so Chrome does.
import binaryen from 'binaryen';
import { build } from 'esbuild';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { heapMap, listHeaps } from '../../src/analysis/heap-map.ts';
import { select } from '../../src/analysis/select.ts';
import { readTrace } from '../../src/trace/read-trace.ts';
import { useChrome } from '../support/browser.ts';
import { ROOT } from '../support/serve.ts';
import { allocatorOf, assemble, bytesOf, recognise, WIDE_FIXTURES } from './fixtures.ts';

const GB = 2 ** 30;
const chrome = useChrome();
const contents = `import { installTracer } from './src/tracer/install.ts';
  import { exportTrace } from './src/api/index.ts';
  Object.assign(globalThis, { tracer: installTracer({ stacks: 'exact' }), exportTrace });`;
const [{ text: TRACER }] = (await build({ stdin: { contents, resolveDir: ROOT }, bundle: true, write: false }))
  .outputFiles;

/** Runs `work` in a new page, on the exports of the module. Returns its result, and the trace as a file would hold it. */
async function inPage(bytes: Uint8Array, work: (exports, argument) => unknown, argument?: unknown) {
  const page = await chrome().newPage();
  await page.evaluate(TRACER);
  const [result, json] = (await page.evaluate(`(async () => {
    const imports = new Proxy({}, { get: () => new Proxy({}, { get: () => () => 0 }) });
    const { exports } = (await WebAssembly.instantiate(new Uint8Array([${bytes}]), imports)).instance;
    exports._initialize?.();
    return [(${work})(exports, ${JSON.stringify(argument)}), JSON.stringify(exportTrace())];
  })()`)) as [unknown, string];
  await page.close();
  const trace = readTrace(new TextEncoder().encode(json));
  const [realm] = trace.realms;
  const blocks = Array.from(realm.blocks.address, (address, row) => [address, realm.blocks.size[row]]);
  return { result, trace, realm, blocks: blocks.sort(([a], [b]) => a - b) };
}

/** The same for all fixtures, some of which take their arguments through memory. */
function perform(exports, actions) {
  const call = (entry: string, block: number, size: number, align: number): number => {
    const [address, bytes, alignment] = [block, size, align].map(BigInt);
    if (!exports.ask) {
      const args = { resize: [address, bytes], give: [address] }[entry] ?? [bytes, alignment];
      return Number(exports[entry](...args) ?? 0);
    }
    exports.ask(address, bytes, alignment);
    exports[entry](1);
    return Number(exports.last());
  };
  const ways = ['take', 'take_zeroed', 'take_aligned', 'take_posix'].filter((way) => way in exports);
  const live: number[][] = [];
  for (const { kind, pick, size, align } of actions) {
    const block = live[pick % live.length];
    if (kind === 'take' || !block) live.push([call(ways[pick % ways.length], 0, size, align), size]);
    else if (kind === 'resize') block.splice(0, 2, call('resize', block[0], size, align), size);
    else call('give', live.splice(live.indexOf(block), 1)[0][0], 0, 0);
  }
  return { live: live.sort(([a], [b]) => a - b), walked: exports.count_blocks?.() ?? live.length };
}

const action = fc.record({
  kind: fc.constantFrom('take', 'take', 'resize', 'give'),
  pick: fc.nat(),
  size: fc.oneof(fc.integer({ min: 1, max: 300 }), fc.integer({ min: 1, max: 20_000 })),
  align: fc.constantFrom(8, 16, 64, 4096),
});
const ACTIONS = fc.sample(action, { seed: 3, numRuns: 600 });

test.each(WIDE_FIXTURES)('%s has exactly its blocks after a random sequence', async (name) => {
  const { result, realm, blocks } = await inPage(bytesOf(name), perform, ACTIONS);
  expect(realm).toMatchObject({ modules: [{ allocator: allocatorOf(name), foundBy: 'structure' }], violations: [] });
  expect({ live: blocks, walked: blocks.length }).toEqual(result);
});

test('a size and an address above 4 GB reach the trace file and the heap map', async () => {
  const sizes = [4.5 * GB, 100, 200];
  const { result, trace, realm, blocks } = await inPage(
    bytesOf('wide-dlmalloc-O3'),
    (exports, all) => {
      const addresses = all.map((size) => exports.take(BigInt(size)));
      exports.give(addresses[1]);
      exports.give(addresses[1]);
      return addresses.map(Number);
    },
    sizes,
  );
  const [huge, freed, small] = result as number[];
  expect(small).toBeGreaterThan(4 * GB);
  expect(blocks).toEqual([
    [huge, 4.5 * GB],
    [small, 200],
  ]);
  expect(realm.violations).toMatchObject([{ kind: 'double-free', address: freed }]);
  const selection = select(trace);
  const map = heapMap(selection, listHeaps(selection)[0], 1000);
  expect(map).toMatchObject({ memoryBytes: realm.heaps[0].memoryBytes, usedBytes: 4.5 * GB + 200, shape: 'full' });
  expect(map.used.reduce((sum, bytes) => sum + bytes)).toBe(4.5 * GB + 200);
});

const onMemory = (memory: number, prefix = '') => `
  (func (export "${prefix}malloc") (param $size i32) (result i32)
    (i32.add (i32.load ${memory} (i32.const 0)) (i32.const 64))
    (i32.store ${memory} (i32.const 0) (i32.add (i32.load ${memory} (i32.const 0)) (local.get $size)))
    (drop (memory.grow ${memory} (i32.const 1))))
  (func (export "${prefix}free") (param i32) (i32.store ${memory} (local.get 0) (i32.const 0)))`;

test('of several memories, the one that the allocator uses is traced, though it is not exported', async () => {
  const bytes = assemble(`(memory (export "scratch") 1) (memory 7) ${onMemory(1)}`);
  const { realm, blocks } = await inPage(bytes, (exports) => exports.free(exports.malloc(8)) ?? exports.malloc(24));
  expect(blocks).toEqual([[72, 24]]);
  expect(realm.heaps).toMatchObject([{ source: 'module', memoryBytes: 9 * 65_536 }]);
  expect(realm.growths).toHaveLength(2);
});

test('a stripped dlmalloc is found on a second memory', async () => {
  const text = binaryen.readBinary(bytesOf('wasi-Oz')).emitText();
  const module = binaryen.parseText(
    text
      .replace(/\(memory \$0/, '(memory $other 1) $&')
      .replace(/\(data (\$\d+) /g, '(data $1 (memory $0) ')
      .replace(/\((i(?:32|64)\.(?:load|store)\w*|memory\.(?:size|grow))/g, '($1 $$0'),
  );
  const bytes = module.emitBinary();
  expect(recognise(bytes).allocator).toMatchObject({ name: 'dlmalloc', memory: 1 });
  const { result, blocks } = await inPage(bytes, (exports) => exports.give(exports.take(8)) ?? exports.take(300_000));
  expect(blocks).toEqual([[result, 300_000]]);
});

test('allocators on two memories get a note that only one is traced', async () => {
  const bytes = assemble(`(memory 1) (memory 1) ${onMemory(0)} ${onMemory(1, '_')}`);
  const { realm, blocks } = await inPage(bytes, (exports) => exports.malloc(8) + exports._malloc(16));
  expect(blocks).toEqual([[64, 8]]);
  expect(realm.notes.join()).toContain('Only memory 0 is traced');
});

test('a call through a 64-bit table is traced', async () => {
  const module = binaryen.parseText(`(module (memory 1) (table i64 1 funcref) (elem (i64.const 0) $inner) ${onMemory(0)}
    (func $inner (result i32) (call 0 (i32.const 40)))
    (func (export "outer") (result i32) (call_indirect (result i32) (i64.const 0))))`);
  const { blocks } = await inPage(module.emitBinary(), (exports) => exports.outer());
  expect(blocks).toEqual([[64, 40]]);
});
