import { join } from 'node:path';
import { expect, test } from 'vitest';
import { COMMAND, liveCounts, ROOT, workspace } from './workspace.ts';

const LOAD = `
  const { heap, leak } = require('./heap.cjs');
  const { Worker, parentPort } = require('node:worker_threads');`;

/** The main thread leaks one block and the worker seven, which then says so and does `rest`. */
async function runWith(main, rest = '', files = {}) {
  const space = workspace({
    'app.cjs': `${LOAD} leak(1); ${main}`,
    'worker.cjs': `${LOAD} leak(7); parentPort.postMessage('done'); ${rest}`,
    ...files,
  });
  // A scan takes a second for each thread, and matters here only where the worker is interrupted for it.
  const result = await space.cli('run', ...(rest ? [] : ['--no-scan']), 'app.cjs');
  expect(result.stderr).not.toMatch(/debugger|without warning/i);
  return { ...result, trace: space.trace() };
}

const START = "const worker = new Worker('./worker.cjs');";
const TERMINATE = `${START} worker.on('message', () => worker.terminate());`;
const EXIT = `${START} worker.on('message', () => process.exit());`;
const IDLE = 'setInterval(() => {}, 1000)';

test.each([
  ['ends by itself', START, ''],
  ['calls process.exit', START, 'process.exit()'],
  ['throws', `${START} worker.on('error', () => {});`, 'heap.trap()'],
  ['is terminated while idle', TERMINATE, IDLE],
  ['is terminated while stuck in Wasm', TERMINATE, 'heap.spin()'],
  ['is terminated while it waits', TERMINATE, 'Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)'],
  ['is still running at process.exit', EXIT, 'for (;;) {}'],
  ["is unref'd", `${START} worker.once('message', () => worker.unref());`, IDLE],
  ['has Node options of its own', "new Worker('./worker.cjs', { execArgv: ['--no-warnings'] })", ''],
  ['has an environment of its own', "new Worker('./worker.cjs', { env: {} })", ''],
  ['is given as source text', `new Worker("require('./worker.cjs')", { eval: true })`, ''],
  ['is of a subclass', "new (class extends Worker {})('./worker.cjs', { execArgv: [] })", ''],
])('a worker that %s is in the trace', async (_, main, rest) => {
  const { code, trace } = await runWith(main, rest);
  expect(code).toBe(0);
  expect(trace.realms).toMatchObject([
    { kind: 'process', totals: { liveCount: 1 } },
    { kind: 'worker', name: expect.stringMatching(/worker/), totals: { liveCount: 7 } },
  ]);
});

test.each([
  ['terminated by its parent', "inner.terminate(); parentPort.postMessage('done')"],
  ['stopped with its parent', "parentPort.postMessage('done')"],
  ['left behind by its parent', 'process.exit()'],
])('a nested worker is in the trace when it is %s', async (_, onMessage) => {
  const { trace } = await runWith(TERMINATE.replace('worker.cjs', 'outer.mjs'), 'heap.spin()', {
    'outer.mjs': `
      import { Worker, parentPort } from 'node:worker_threads';
      import { leak } from './heap.cjs';
      leak(3);
      const inner = new Worker('./worker.cjs', { execArgv: [] });
      inner.on('message', () => { ${onMessage} });`,
  });
  expect(liveCounts(trace)).toEqual([1, 3, 7]);
});

test('a worker that never touches Wasm is left out', async () => {
  const { trace } = await runWith("new Worker('1', { eval: true })");
  expect(liveCounts(trace)).toEqual([1]);
});

test('Ctrl-C saves every thread, however busy', async () => {
  const space = workspace({
    'app.cjs': `${LOAD} leak(1); ${START} worker.on('message', () => { console.log('ready'); heap.spin(); });`,
    'worker.cjs': `${LOAD} leak(7); parentPort.postMessage('done'); heap.spin();`,
  });
  const run = space.start(['run', 'app.cjs']);
  await run.printed('ready');
  run.pressCtrlC();
  await run.ended;
  expect(liveCounts(space.trace())).toEqual([1, 7]);
});

test('pthreads on one memory are one heap, which agrees with a walk over its chunks', async () => {
  const space = workspace({
    'app.cjs': `
      // This old glue would try to fetch a path.
      delete globalThis.fetch;
      require(${JSON.stringify(join(ROOT, 'test/cases/heap-walk.cjs'))});
      require(${JSON.stringify(join(ROOT, 'test/fixtures/tracer/built/threads.js'))})().then((app) => {
        app._swap_with_threads(5000);
        process.exit();
      });`,
  });
  const { stdout } = await space.node(COMMAND, 'run', 'app.cjs');
  const { realms } = space.trace();
  expect(realms.flatMap(({ violations, notes }) => [...violations, ...notes])).toEqual([]);
  expect(liveCounts(space.trace()).filter(Boolean)).toEqual([JSON.parse(stdout).liveBlocks]);
});
