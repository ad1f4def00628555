import { expect, test } from 'vitest';
import { NO_STACK } from '../../src/trace/trace.ts';
import { StackCost } from '../../src/tracer/stacks/stack-cost.ts';
import { runTraced } from './run-traced.ts';
import { withAllocator } from './wat.ts';

const script = `
  const { malloc, free } = globalThis.kept = new WebAssembly.Instance(new WebAssembly.Module(Uint8Array.of(${withAllocator()}))).exports;
  function small() { for (let i = 0; i < 100_000; i++) malloc(200); }
  function large() { for (let i = 0; i < 10; i++) malloc(100_000); }
  function twice() { const block = malloc(1); free(block); free(block); }
  small(), large(), twice();`;
const totals = { allocCount: 100_011, freeCount: 1, liveBytes: 21_000_000 };

test('sampled: totals and violations are exact, and sites are estimates', async () => {
  const realm = await runTraced(script, { stacks: 'sampled' });
  expect(realm).toMatchObject({ stackMode: 'sampled', totals, violations: [{ kind: 'double-free', count: 1 }] });
  const callerOf = (stack) => realm.frames[realm.stacks.frame[realm.stacks.parent[stack]]]?.function;
  const bytesOf = (name) => realm.sites.find(({ stack }) => callerOf(stack) === name).liveBytes;
  expect(bytesOf('small') / 20_000_000).toBeCloseTo(1, 0.5);
  expect(bytesOf('large')).toBe(1_000_000);
  expect(callerOf(realm.violations[0].stack)).toBe('twice');
});

test('off: totals and violations are exact, and no stack is taken', async () => {
  const realm = await runTraced(script, { stacks: 'off' });
  expect(realm).toMatchObject({ totals, frames: [], violations: [{ kind: 'double-free', stack: NO_STACK }] });
});

test('an app that overflows the stack while allocating gets its own error and can go on', async () => {
  const realm = await runTraced(`${script.split('\n')[1]}
    function dive() { free(malloc(8)); dive(); }
    try { dive(); } catch (error) { if (!(error instanceof RangeError)) throw error; }
    globalThis[Symbol.for('wasm-memory.tracer')].ledger.clear({ keepViolations: true });
    malloc(77);`);
  expect(realm).toMatchObject({ totals: { liveBytes: 77 }, violations: [] });
});

test('an app that has frozen Error is still traced', async () => {
  const realm = await runTraced(`Object.freeze(Error); ${script.split('\n')[1]} (function keep() { malloc(5); })();`);
  expect(realm.totals.liveBytes).toBe(5);
  expect(realm.frames.map((frame) => frame.function)).toContain('keep');
});

test.each([
  ['stacks that take half of the time', 500_000, 0.02, 0.02, 0],
  ['a few breakpoints', 20, 60_000, 0, 0],
  ['stacks that take most of the time', 500_000, 0.02, 0.002, 1],
])('exact warns once, and only when it is due: %s', (_, count, each, between, expected) => {
  let [time, warnings] = [0, 0];
  const cost = new StackCost({ now: () => time, dropTime() {} }, () => warnings++);
  for (let i = 0; i < count; i++) {
    cost.start();
    time += each;
    cost.end();
    time += between;
  }
  expect(warnings).toBe(expected);
});
