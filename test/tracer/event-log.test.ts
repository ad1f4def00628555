import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { NO_STACK } from '../../src/trace/trace.ts';
import { installTracer } from '../../src/tracer/install.ts';
import { LogReader } from '../../src/tracer/log/log-reader.ts';
import { runTraced } from './run-traced.ts';
import { withAllocator } from './wat.ts';

// A clock that stands still, so that batches are as long as they can be and both runs have the same times.
const clock = vi.spyOn(performance, 'now').mockReturnValue(1);
const tracer = installTracer();
const { ledger } = tracer;

/** Runs a list of steps from its memory, all in one call: 0 allocates into a slot, 1 frees and clears it, 2 resizes, 4 only frees. */
const INTERPRETER = withAllocator(`
  (func $step (param $op i32) (param $slot i32) (param $size i32)
    (if (i32.eqz (local.get $op)) (then (i32.store (local.get $slot) (call $malloc (local.get $size))) (return)))
    (if (i32.eq (local.get $op) (i32.const 1))
      (then (call $free (i32.load (local.get $slot))) (i32.store (local.get $slot) (i32.const 0)) (return)))
    (if (i32.eq (local.get $op) (i32.const 4)) (then (call $free (i32.load (local.get $slot))) (return)))
    (i32.store (local.get $slot) (call $realloc (i32.load (local.get $slot)) (local.get $size))))
  (func (export "run") (param $at i32) (param $end i32)
    (loop
      (call $step (i32.load (local.get $at)) (i32.load offset=4 (local.get $at)) (i32.load offset=8 (local.get $at)))
      (br_if 0 (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 12))) (local.get $end)))))`);
const module = new WebAssembly.Module(INTERPRETER);

function figuresAfter(steps: number[][], { isLogged, isTrusted }) {
  const { run, memory } = new WebAssembly.Instance(module).exports;
  const heap = ledger.heaps.rows.at(-1);
  heap.checks.isAllocatorKnown = isTrusted;
  new Int32Array(memory.buffer, 1024).set(steps.flat());
  ledger.clear();
  // An observer makes every event reach JavaScript.
  const stop = isLogged ? undefined : ledger.observe({});
  for (let round = 0; round < 3; round++) run(1024, 1024 + 12 * steps.length);
  stop?.();
  const { totals, sites, heaps, violations, blocks } = tracer.realm();
  const own = sites
    .filter((site) => site.heap === heap.id)
    .map(({ heap, stack, freeStack, lifespans, ...rest }) => ({ ...rest, hasFreeStack: freeStack !== undefined }));
  const { createdAt, createdStack, ...counters } = heaps[heap.id];
  const found = violations.map(({ kind, count, address, stack }) => [kind, count, address, stack !== NO_STACK]);
  return { totals, own, counters, found, addresses: [...blocks.address].sort() };
}

const stepsOf = (ops: number[]) =>
  fc.array(
    fc.tuple(
      fc.constantFrom(...ops),
      fc.nat(5).map((slot) => 4 * slot),
      fc.integer({ min: 14, max: 300 }),
    ),
    { minLength: 100, maxLength: 600, size: 'max' },
  );

test.each([
  ['an allocator that is known', true, [0, 0, 1, 1, 2]],
  ['one that is only named', false, [0, 0, 1, 1, 2]],
  ['invalid frees', true, [0, 0, 0, 0, 1, 1, 1, 2, 4]],
])('logged events give the same figures as events booked one by one: %s', (_, isTrusted, ops) => {
  const booked = vi.spyOn(LogReader.prototype, 'book');
  fc.assert(
    fc.property(stepsOf(ops), (steps) => {
      const expected = figuresAfter(steps, { isLogged: false, isTrusted });
      expect(figuresAfter(steps, { isLogged: true, isTrusted })).toEqual(expected);
    }),
    { seed: 7, numRuns: 25 },
  );
  if (!ops.includes(4)) expect(booked.mock.calls.length).toBeGreaterThan(100);
  booked.mockRestore();
});

/** `fill` keeps each `step`-th of its blocks. Addresses 8 MB apart share a place among the recent blocks. */
const FILLER = new WebAssembly.Module(
  withAllocator(`(func (export "fill") (param $count i32) (param $size i32) (param $step i32) (local $block i32)
    (loop
      (local.set $block (call $malloc (local.get $size)))
      (if (i32.rem_u (local.get $count) (local.get $step)) (then (call $free (local.get $block))))
      (br_if 0 (local.tee $count (i32.sub (local.get $count) (i32.const 1))))))`),
);

function newFiller() {
  const { exports } = new WebAssembly.Instance(FILLER);
  const heap = ledger.heaps.rows.at(-1);
  heap.checks.isAllocatorKnown = true;
  ledger.clear();
  return { ...exports, heap };
}

test('blocks and frees that others push out of the recent ones are not forgotten', () => {
  const [first, second] = [newFiller(), newFiller()];
  for (const { fill } of [first, second]) fill(30_000, 1016, 3);
  const addressOf = (index) => 64 + 1024 * index;
  first.free(addressOf(3000));
  first.free(addressOf(3001));

  const { blocks, sites, violations } = tracer.realm();
  const kept = Array.from({ length: 10_000 }, (_, index) => addressOf(3 * index));
  const addressesIn = ({ heap }) =>
    [...blocks.address].filter((_, row) => sites[blocks.site[row]].heap === heap.id).sort((a, b) => a - b);
  expect(addressesIn(first)).toEqual(kept.toSpliced(1000, 1));
  expect(addressesIn(second)).toEqual(kept);
  expect(new Set(blocks.size)).toEqual(new Set([1016]));
  expect(violations).toMatchObject([{ kind: 'double-free', address: addressOf(3001), size: 1016 }]);
});

test('a young block keeps its time in a realm that has run for days', () => {
  const { fill } = newFiller();
  const [before, days] = [ledger.now(), 3 * 86_400_000];
  // Enough to get past the caution that follows a violation.
  fill(60_000, 8, 1);
  clock.mockReturnValue(1 + days);
  ledger.catchUp();
  fill(1000, 24, 1);
  const { size, time } = tracer.realm().blocks;
  const ages = new Set(Array.from(size, (bytes, row) => `${bytes} ${time[row] < before + 1000} ${time[row] >= days}`));
  expect(ages).toEqual(new Set(['8 true false', '24 false true']));
});

test('a batch that cannot be booked for want of stack is booked later, and once', () => {
  const { fill, heap } = newFiller();
  fill(5000, 8, 2);
  const isOpen = () => tracer.log.peek() !== undefined;
  let count = 5000;
  for (; !isOpen(); count += 10) fill(10, 8, 2);
  vi.spyOn(ledger.accounts.freeLog, 'reused').mockImplementationOnce(() => {
    throw new RangeError('Maximum call stack size exceeded');
  });
  expect(() => ledger.catchUp()).toThrow(RangeError);
  expect(tracer.realm().heaps[heap.id]).toMatchObject({ allocCount: count, liveCount: count / 2 });
});

const LOOP = `const loop = globalThis.kept = new WebAssembly.Instance(new WebAssembly.Module(Uint8Array.of(${withAllocator(`
  (func $again (param $block i32) (call $free (local.get $block)))
  (func (export "churn") (param $count i32) (param $mistakeAt i32) (local $block i32)
    (loop
      (call $free (local.tee $block (call $malloc (i32.const 8))))
      (if (i32.eq (local.get $count) (local.get $mistakeAt)) (then (call $again (local.get $block))))
      (br_if 0 (local.tee $count (i32.sub (local.get $count) (i32.const 1))))))`)}))).exports;`;

test('one double free in a hot loop has all three stacks', async () => {
  const realm = await runTraced(`${LOOP} (function work() { loop.churn(200_000, 1234); })();`);
  const namesOf = (stack) =>
    stack < 0 ? [] : [realm.frames[realm.stacks.frame[stack]].function, ...namesOf(realm.stacks.parent[stack])];
  const [{ kind, count, stack, freeStack, allocStack }] = realm.violations;
  expect([kind, count, realm.totals.freeCount]).toEqual(['double-free', 1, 200_000]);
  expect([stack, freeStack, allocStack].map((id) => namesOf(id).slice(0, 3))).toEqual([
    ['free', 'again', 'churn'],
    ['free', 'churn', 'work'],
    ['malloc', 'churn', 'work'],
  ]);
});

test.each(['exact', 'auto', 'off'])(
  'labels stay exact in a hot loop, also without async context: %s',
  async (stacks) => {
    const realm = await runTraced(
      `${LOOP} process.getBuiltinModule = undefined;
    for (let i = 0; i < 300; i++) {
      WasmMemory.withLabel('a', () => loop.churn(100, 0));
      loop.churn(10, 0);
      WasmMemory.withLabel('b', () => loop.churn(1, 0));
    }`,
      { stacks },
    );
    const countOf = (label) => realm.sites.reduce((sum, site) => sum + (site.label === label ? site.allocCount : 0), 0);
    expect(['a', undefined, 'b'].map(countOf)).toEqual([30_000, 3000, 300]);
  },
);

test('a block that outlives a task gets its lifespan, though it was logged', async () => {
  const realm = await runTraced(
    `${LOOP} loop.churn(100_000, 0);
    const block = loop.malloc(8);
    setTimeout(() => loop.free(block), 40);`,
    { stacks: 'off' },
  );
  expect(realm.sites[0].lifespans.slice(6).reduce((sum, count) => sum + count, 0)).toBeGreaterThan(0);
  expect(realm.timeline.at(-1).time).toBeGreaterThan(realm.timeline.at(-2).time + 30);
});

test('slow work right after a burst gets its own times, but for a few events', async () => {
  const realm = await runTraced(
    `${LOOP} loop.churn(100_000, 0);
    for (let i = 0; i < 100; i++) {
      const block = loop.malloc(8);
      for (const end = performance.now() + 1.5; performance.now() < end; );
      loop.free(block);
    }`,
    { stacks: 'off' },
  );
  const overOneMillisecond = realm.sites[0].lifespans.slice(3).reduce((sum, count) => sum + count, 0);
  expect(overOneMillisecond).toBeGreaterThan(70);
});
