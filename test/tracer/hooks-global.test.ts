import { readFileSync } from 'node:fs';
import { runInThisContext } from 'node:vm';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { installTracer } from '../../src/tracer/install.ts';
import { loadHooks } from '../fixtures/hooks/glue.js';
import { wat } from './wat.ts';

const tracer = installTracer();
const { ledger } = tracer;
const hooks = globalThis.WasmTracingAllocator;
const nameAt = (stack) =>
  ledger.stacks
    .framesOf(stack)
    .map((frame) => frame.function)
    .join();
const tableOf = (dump) => {
  const table = vi.spyOn(console, 'table').mockImplementation(() => {});
  dump();
  return table.mock.calls[0][0];
};
beforeEach(() => ledger.clear());
afterEach(() => vi.restoreAllMocks());

describe.each([false, true])('a Rust module that calls the hooks and is recognised too (stripped: %s)', (stripped) => {
  test('is counted once', async () => {
    const rust = await loadHooks({ stripped });
    rust.leak(5, 100);
    rust.healthy_work(7, 10);
    rust.deallocate(rust.reallocate(rust.allocate_zeroed(48, 64), 48, 64, 5000), 5000, 64);
    expect(tracer.realm()).toMatchObject({ violations: [], totals: { allocCount: 14, liveCount: 5, liveBytes: 500 } });
  });

  test('has its double free and its wrong layout reported', async () => {
    const rust = await loadHooks({ stripped });
    rust.double_free();
    rust.deallocate(rust.allocate(32, 8), 32, 4);
    expect(ledger.violations.rows).toMatchObject([
      { kind: 'double-free', count: 1, size: 64 },
      { kind: 'layout-mismatch', count: 1 },
    ]);
  });
});

test('a double free through the hooks has three stacks', async () => {
  (await loadHooks()).double_free();
  const [{ allocStack, freeStack, stack }] = ledger.violations.rows;
  expect([allocStack, freeStack, stack].map(nameAt)).toEqual(
    ['open_session', 'close_session', 'expire_session'].map((name) => expect.stringContaining(name)),
  );
});

test('two instances that only call the hooks may use the same addresses', () => {
  const module = new WebAssembly.Module(
    wat(`(module (import "env" "on_alloc" (func $hook (param i32 i32 i32))) (memory (export "memory") 1)
      (func (export "work") (call $hook (i32.const 10) (i32.const 8) (i32.const 64))))`),
  );
  for (const _ of [1, 2]) new WebAssembly.Instance(module, { env: hooks }).exports.work();
  expect(tracer.realm()).toMatchObject({ violations: [], totals: { liveCount: 2 } });
  expect(ledger.modules.rows.at(-1)).toMatchObject({ traced: true, foundBy: 'hooks' });
});

test('signed pointers, null results and a null realloc are understood', () => {
  hooks.on_alloc(16, 8, -4096);
  hooks.on_alloc(1 << 30, 8, 0);
  hooks.on_realloc(-4096, 0, 16, 1 << 30, 8);
  hooks.on_dealloc(0, 1, 0);
  expect(tracer.realm()).toMatchObject({
    violations: [],
    blocks: { address: Uint32Array.of(2 ** 32 - 4096), size: Uint32Array.of(16) },
  });
  hooks.on_realloc(0, 512, 8, 24, 8);
  expect(ledger.violations.rows).toMatchObject([{ kind: 'realloc-null' }]);
});

describe('the console tables', () => {
  beforeEach(() => {
    for (const [size, pointer] of [
      [10, 1024],
      [30, 2048],
      [10, 3072],
    ])
      hooks.on_alloc(size, 2, pointer);
  });
  afterEach(() => {
    for (const [size, pointer] of [
      [10, 1024],
      [30, 2048],
      [10, 3072],
    ])
      hooks.on_dealloc(size, 2, pointer);
  });

  test('show bytes by stack after a total', () => {
    expect(tableOf(() => hooks.dumpLiveAllocations())).toEqual([
      { 'Live Allocations': '<total>', 'Size (Bytes)': 50 },
      { 'Live Allocations': expect.stringContaining('hooks-global.test.ts'), 'Size (Bytes)': 50 },
    ]);
  });

  test('take all four options', () => {
    const options = {
      keyLabel: 'Layout',
      valueLabel: 'Sum',
      getKey: (e) => `${e.size}/${e.align}`,
      getValue: (e) => e.pointer,
    };
    expect(tableOf(() => hooks.dumpLiveAllocations(options))).toEqual([
      { Layout: '<total>', Sum: 6144 },
      { Layout: '10/2', Sum: 4096 },
      { Layout: '30/2', Sum: 2048 },
    ]);
  });

  test('count invalid frees', () => {
    for (const _ of [1, 2, 3]) hooks.on_dealloc(4, 4, 9000);
    expect(tableOf(() => hooks.dumpInvalidFrees({ getKey: (entry) => entry.pointer }))).toEqual([
      { 'Invalid Free': '<total>', Count: 3 },
      { 'Invalid Free': 9000, Count: 3 },
    ]);
  });
});

test("a page that still loads the crate's script loses no event", () => {
  vi.stubGlobal('window', globalThis);
  runInThisContext(readFileSync('node_modules/wasm-tracing-allocator/js/hooks.js', 'utf8'));
  globalThis.WasmTracingAllocator.on_alloc(5, 1, 7000);
  globalThis.WasmTracingAllocator.on_dealloc(5, 1, 7100);
  expect(tracer.realm()).toMatchObject({ totals: { liveBytes: 5 }, violations: [{ kind: 'unallocated-free' }] });
});

test("a page's own wrapper around the hooks is called, and counted once", () => {
  const seen = [];
  globalThis.WasmTracingAllocator = { on_alloc: (...args) => seen.push(args) && hooks.on_alloc(...args) };
  globalThis.WasmTracingAllocator.on_alloc(6, 1, 7200);
  expect([seen, ledger.totals.allocCount]).toEqual([[[6, 1, 7200]], 1]);
});
