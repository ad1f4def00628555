import { expect, test } from 'vitest';
import { runTraced } from './run-traced.ts';
import { withAllocator } from './wat.ts';

const bytes = withAllocator(
  `(func $keep (drop (call $malloc (i32.const 40))))
  (func (export "inside") (param $count i32)
    (loop
      (call $free (call $malloc (i32.const 40)))
      (if (i32.eqz (i32.rem_u (local.get $count) (i32.const 1000))) (then (call $keep)))
      (br_if 0 (local.tee $count (i32.sub (local.get $count) (i32.const 1))))))
  (func (export "interpret") (call $trampoline))
  (func (export "evaluate") (drop (call $malloc (i32.const 40))))`,
  '(import "glue" "trampoline" (func $trampoline)) (memory (export "memory") 1)',
);
const PRELUDE = `const glue = require('vm').runInThisContext(\`({
    trampoline() { for (let i = 0; i < 2000; i++) kept.evaluate(); },
  })\`, { filename: 'glue.js' });
  const { malloc, free, inside, interpret } = globalThis.kept =
    new WebAssembly.Instance(new WebAssembly.Module(Uint8Array.of(${bytes})), { glue }).exports;
  function busy() { free(malloc(40)); }
  function leak() { malloc(40); }
  function useUpBudget() { for (let i = 0; i < 60_000; i++) busy(); }`;

async function run(script: string) {
  const realm = await runTraced(`${PRELUDE}\n${script}`, { stacks: 'auto' });
  const namesOf = (stack) =>
    stack < 0 ? [] : [realm.frames[realm.stacks.frame[stack]].function, ...namesOf(realm.stacks.parent[stack])];
  const liveUnder = (name, estimated?) =>
    realm.sites
      .filter((site) => namesOf(site.stack).includes(name) && (estimated ?? !!site.estimated) === !!site.estimated)
      .reduce((sum, site) => sum + site.liveCount, 0);
  return { realm, namesOf, liveUnder };
}

test('it equals exact while stacks are cheap', async () => {
  const { realm, liveUnder } = await run('for (let i = 0; i < 1000; i++) busy(), leak();');
  expect(realm.sites.filter((site) => site.estimated)).toEqual([]);
  expect([liveUnder('leak'), liveUnder('busy')]).toEqual([1000, 0]);
});

test.each([
  ['from the start', ''],
  ['once the budget is used up', 'useUpBudget();'],
])('a leak of one call in 1,000 beside a hot loop is named, %s', async (_, before) => {
  const { realm, liveUnder } = await run(`${before} for (let i = 1; i <= 1e6; i++) i % 1000 ? busy() : leak();`);
  expect([realm.totals.liveCount, liveUnder('busy')]).toEqual([1000, 0]);
  expect(liveUnder('leak')).toBeGreaterThan(900);
  expect(liveUnder('leak', true)).toBeGreaterThan(500);
});

test('a leak beside a hot loop inside Wasm is exact', async () => {
  const { liveUnder } = await run('useUpBudget(); (function outer() { inside(1e6); })();');
  expect([liveUnder('keep'), liveUnder('outer')]).toEqual([1000, 1000]);
});

test('a line that frees everything is never given survivors, even if nothing explains them', async () => {
  const { realm, liveUnder } = await run('useUpBudget(); leak(); for (let i = 0; i < 100; i++) busy();');
  expect([realm.totals.liveCount, liveUnder('busy')]).toEqual([1, 0]);
  expect(liveUnder('leak') + liveUnder('(callers not recorded)')).toBe(1);
});

test('two lines that leak alike share the blocks about as they should', async () => {
  const { liveUnder } = await run(`function other() { malloc(40); }
    useUpBudget();
    for (let i = 0; i < 400_000; i++) i % 4 ? leak() : other();`);
  expect(liveUnder('other') / 100_000).toBeGreaterThan(0.5);
  expect(liveUnder('leak') / 300_000).toBeGreaterThan(0.8);
});

test('calls that come back through a trampoline keep the line that they stand on', async () => {
  const { liveUnder } = await run(`function first() { interpret(); }
    function second() { interpret(); }
    useUpBudget();
    for (let i = 0; i < 30; i++) first(), second(), second();`);
  expect(liveUnder('first') / 60_000).toBeCloseTo(1, 0.5);
  expect(liveUnder('second') / 120_000).toBeCloseTo(1, 0.5);
});

test('a violation names no estimated stack, and its repeat has all three', async () => {
  const { realm, namesOf } = await run(`function twice() { const block = malloc(40); free(block); free(block); }
    useUpBudget();
    for (let i = 0; i < 3; i++) twice();`);
  const callers = realm.violations.map((found) =>
    [found.stack, found.allocStack, found.freeStack].map((id) => namesOf(id)[1]),
  );
  expect(callers.flat().filter((name) => name !== undefined && name !== 'twice')).toEqual([]);
  expect(callers.at(-1)).toEqual(['twice', 'twice', 'twice']);
  expect(realm.violations.reduce((sum, { count }) => sum + count, 0)).toBe(3);
});

test('a start-up that uses up the budget leaves the work after it exact', async () => {
  const { realm, liveUnder } = await run(`useUpBudget();
    function lose() { malloc(300); }
    function tidy() { free(malloc(300)); }
    for (let i = 0; i < 300; i++) tidy(), tidy(), lose();`);
  expect([liveUnder('lose', false), realm.totals.liveCount]).toEqual([300, 300]);
});
