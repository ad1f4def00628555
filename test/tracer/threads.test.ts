import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../support/serve.ts';
import { runTraced } from './run-traced.ts';

// This old glue would try to fetch a path.
const withThreads = (work: string) =>
  `delete globalThis.fetch; require(${JSON.stringify(join(ROOT, 'test/fixtures/tracer/built/threads.js'))})().then((app) => { ${work}; process.exit(); });`;
const WALK = `require(${JSON.stringify(join(ROOT, 'test/cases/heap-walk.cjs'))});`;

test.each([
  ['while the owner waits', '_swap_in_threads(170_000)', 'exact', 3],
  ['while the owner joins in', '_swap_with_threads(130_000)', 'off', 4],
])('a million operations across threads are one exact heap, %s', async (_, call, stacks, threadCount) => {
  const realm = await runTraced(WALK + withThreads(`app.${call}`), { stacks, workers: true });
  expect(realm).toMatchObject({ violations: [], notes: [], heaps: [{ shared: true }] });
  expect(realm.totals.allocCount + realm.totals.freeCount).toBeGreaterThan(1_000_000);
  expect(realm.totals.liveCount).toBe(JSON.parse(realm.printed.trim().split('\n').at(-1)).liveBlocks);
  const rounds = Number(/\((.*)\)/.exec(call)[1].replace('_', ''));
  expect(realm.totals.allocCount).toBeGreaterThanOrEqual(threadCount * rounds);
});

test('a block may be freed by another thread, but only once', async () => {
  const work = `const block = WasmMemory.withLabel('handed over', () => app._malloc(999));
    const guard = app._malloc(8);
    app._free_in_thread(block);
    (function freeAgain() { app._free(block); })()`;
  const realm = await runTraced(withThreads(work), { workers: true });
  expect(realm.violations).toMatchObject([{ kind: 'double-free', count: 1, size: 999, label: 'handed over' }]);
  const filesOf = (stack) =>
    stack < 0 ? [] : [realm.frames[realm.stacks.frame[stack]].file, ...filesOf(realm.stacks.parent[stack])];
  expect(filesOf(realm.violations[0].freeStack).join()).toContain('threads.worker.js');
});

test("on a shared memory the owner's one long call is set-up, and a thread's work counts as repeated", async () => {
  const realm = await runTraced(withThreads('app._swap_with_threads(2000)'), { workers: true });
  const busy = realm.sites.filter(({ allocCount }) => allocCount >= 2000);
  expect(busy.map(({ allocCount, callCount }) => [allocCount, callCount]).sort()).toEqual([
    [2000, 1],
    [6000, 0],
  ]);
});

test('with untraced threads there is no false violation, and a note says what is missing', async () => {
  const realm = await runTraced(withThreads('app._swap_with_threads(5000)'), { stacks: 'off' });
  expect(realm).toMatchObject({ violations: [], notes: [expect.stringContaining('workers are not traced')] });
});
