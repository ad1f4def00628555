import { beforeEach, expect, test } from 'vitest';
import { installTracer } from '../../src/tracer/install.ts';
import { instrument } from '../../src/wasm/rewrite/instrument.ts';
import { gc } from '../support/gc.ts';
import { wat, withAllocator } from './wat.ts';

const compiledEarly = new WebAssembly.Module(withAllocator('(func $early)'));
const START = '(func $start (drop (call $malloc (i32.const 40)))) (start $start)';
const instrumentedEarly = new WebAssembly.Module(instrument(withAllocator(`(func $aheadOfTime) ${START}`)));

const tracer = installTracer();
const { ledger } = tracer;
const load = (bytes, imports?) => new WebAssembly.Instance(new WebAssembly.Module(bytes), imports).exports;
const lastModule = () => ledger.modules.rows.at(-1);
const afterCollecting = (read) => expect.poll(() => gc() ?? read(), { timeout: 30_000 });
beforeEach(() => ledger.clear());

test('a module compiled once and instantiated twice has two heaps', () => {
  const module = new WebAssembly.Module(withAllocator());
  const [first, second] = [1, 2].map(() => new WebAssembly.Instance(module).exports);
  expect(first.malloc(10)).toBe(second.malloc(20));
  expect(tracer.realm().heaps.slice(-2)).toMatchObject([{ liveBytes: 10 }, { liveBytes: 20 }]);
  expect(lastModule()).toMatchObject({ instanceCount: 2, foundBy: 'debug-names' });
  expect(ledger.violations.rows).toEqual([]);
});

test('a realloc that calls malloc and free counts once, also after a trap inside the allocator', () => {
  const { malloc, realloc } = load(withAllocator());
  const block = malloc(10);
  expect(() => realloc(block, 13)).toThrow(WebAssembly.RuntimeError);
  realloc(block, 30);
  malloc(5);
  expect(ledger.totals.counters()).toMatchObject({ allocCount: 3, freeCount: 1, liveBytes: 35 });
  expect(ledger.violations.rows).toEqual([]);
});

test.each([0, 100])('a double free from JavaScript has three stacks, %d other frees later', async (others) => {
  const { malloc, free } = load(withAllocator());
  const callers = { open: () => malloc(8), close: (block) => free(block), expire: (block) => free(block) };
  const [first, second] = [callers.open(), callers.open()];
  callers.close(first);
  await Promise.resolve();
  callers.close(second);
  for (let i = 0; i < others; i++) free(malloc(8));
  for (const block of [first, second]) callers.expire(block);
  const callerOf = (stack) => ledger.stacks.framesOf(stack)[1].function;
  const stacks = ledger.violations.rows.map((row) => [row.allocStack, row.freeStack, row.stack].map(callerOf));
  expect(stacks).toEqual(Array(2).fill(['open', 'close', 'expire']));
});

test('a free that traps is recorded first', () => {
  expect(() => load(withAllocator()).free(13)).toThrow(WebAssembly.RuntimeError);
  expect(ledger.violations.rows).toMatchObject([{ kind: 'unallocated-free', address: 13 }]);
});

test('addresses above 2 GiB are unsigned', () => {
  const { malloc, free } = load(withAllocator());
  malloc(2 ** 31);
  const high = malloc(24);
  expect(tracer.realm().blocks.address).toContain(2 ** 31 + 72);
  free(high);
  expect(tracer.realm()).toMatchObject({ violations: [], totals: { liveBytes: 2 ** 31 } });
});

test.each([
  ['synchronously', (bytes) => load(bytes)],
  ['asynchronously', async (bytes) => (await WebAssembly.instantiate(bytes)).instance.exports],
])('the start function runs once and is counted, when loading %s', async (_, loadIt) => {
  const { malloc, free } = await loadIt(withAllocator(START));
  expect(ledger.totals.liveBytes).toBe(40);
  expect(malloc(1)).toBe(64 + 48);
  free(64);
  expect(tracer.realm()).toMatchObject({ violations: [], totals: { liveBytes: 1 } });
});

test('a trap in the start function reaches the app', async () => {
  const bytes = withAllocator('(func $start (drop (call $malloc (i32.const 13)))) (start $start)');
  expect(() => load(bytes)).toThrow(WebAssembly.RuntimeError);
  await expect(WebAssembly.instantiate(bytes)).rejects.toThrow(WebAssembly.RuntimeError);
});

test('a module instrumented ahead of time is traced, and what its start did unseen is no violation', () => {
  const { malloc, free } = new WebAssembly.Instance(instrumentedEarly).exports;
  malloc(7);
  free(64);
  expect(tracer.realm()).toMatchObject({ violations: [], totals: { liveBytes: 7 } });
  expect([...ledger.notes.keys()]).toContainEqual(expect.stringContaining('allocated while it started'));
});

test('a module compiled before tracing began is listed with that reason', () => {
  new WebAssembly.Instance(compiledEarly).exports.malloc(8);
  expect(lastModule()).toMatchObject({ traced: false, reason: expect.stringContaining('before tracing began') });
});

test('a memory that the module keeps to itself is found, and stays hidden', () => {
  const exports = load(withAllocator('', '(memory 2)'));
  exports.malloc(8);
  expect(Object.keys(exports)).toEqual(['malloc', 'free', 'realloc']);
  expect(tracer.realm().heaps.at(-1)).toMatchObject({ liveBytes: 8, memoryBytes: 2 * 65_536 });
});

test("a side module shares its host's heap", () => {
  const host = load(withAllocator());
  const side =
    wat(`(module (import "env" "memory" (memory 1)) (import "env" "malloc" (func $m (param i32) (result i32)))
    (func (export "work") (drop (call $m (i32.const 9)))))`);
  const heapCount = ledger.heaps.rows.length;
  load(side, { env: host }).work();
  expect(lastModule()).toMatchObject({ traced: true, foundBy: 'host' });
  expect([ledger.heaps.rows.length, ledger.totals.liveBytes]).toEqual([heapCount, 9]);
});

test('an untraced module has a reason, and its memory is charted as it grows', () => {
  const { grow } = load(
    wat('(module (memory (export "m") 1) (func (export "grow") (drop (memory.grow (i32.const 2)))))'),
  );
  grow();
  expect(tracer.realm().heaps.at(-1)).toMatchObject({ source: 'none', memoryBytes: 3 * 65_536 });
  expect(lastModule()).toMatchObject({ traced: false, reason: expect.any(String) });
});

test('growing a memory from JavaScript records who did', () => {
  const { memory } = load(withAllocator());
  (function makeRoom() {
    memory.grow(1);
  })();
  const [growth] = tracer.realm().growths;
  expect(growth).toMatchObject({ fromBytes: 65_536, toBytes: 131_072 });
  expect(ledger.stacks.framesOf(growth.stack)[0].function).toBe('makeRoom');
});

test('an instance that the app drops is collected, and its blocks with it', async () => {
  load(withAllocator()).malloc(100);
  const heap = ledger.heaps.rows.at(-1);
  await afterCollecting(() => heap.facts.collectedAt).toBeDefined();
  expect(ledger.totals.counters()).toMatchObject({ liveBytes: 0, freeCount: 0 });
});

test('a block that a finalizer frees is flagged, but not its own scratch', async () => {
  const { malloc, free } = load(withAllocator());
  const registry = new FinalizationRegistry((block) => [free(malloc(5)), free(block)]);
  registry.register({}, malloc(11));
  await afterCollecting(() => registry && ledger.totals.freeCount).toBe(2);
  const flagged = tracer.realm().sites.filter((site) => site.finalizedCount > 0);
  expect(flagged).toMatchObject([{ finalizedCount: 1, finalizedBytes: 11 }]);
});

test('a stack pointer that does not come back is noticed', () => {
  const { forget } = load(
    withAllocator(
      `(func (export "forget") (local i32)
        (global.set $__stack_pointer (local.tee 0 (i32.sub (global.get $__stack_pointer) (i32.const 16)))))`,
      '(memory (export "memory") 1) (global $__stack_pointer (mut i32) (i32.const 4096))',
    ),
  );
  for (let i = 0; i < 3; i++) {
    tracer.poll();
    forget();
  }
  expect(tracer.realm().heaps.at(-1).stackPointer).toEqual({ first: 4096, last: 4048, drops: 3 });
});

test('labels nest, survive a throw, and follow await without spreading to other work', async () => {
  const { malloc } = load(withAllocator());
  const labelled = globalThis.WasmMemory.withLabel('outer', async () => {
    expect(() => tracer.withLabel('inner', () => [malloc(1), malloc(13)])).toThrow();
    await Promise.resolve();
    malloc(2);
  });
  malloc(4);
  await labelled;
  const live = tracer.realm().sites.filter((site) => site.liveCount > 0);
  expect(live.map(({ label, liveBytes }) => [label, liveBytes])).toEqual([
    ['inner', 1],
    [undefined, 4],
    ['outer', 2],
  ]);
});

test('where our own rewriting fails, the original runs and the module says why', () => {
  // Our export would be the second of that name.
  const { malloc } = load(withAllocator('(func (export "wasm-memory:connect"))'));
  expect(malloc(8)).toBe(64);
  expect(lastModule()).toMatchObject({ traced: false, reason: expect.stringContaining('the original runs') });
});
