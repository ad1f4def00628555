import { join } from 'node:path';
import { expect, it } from 'vitest';
import { makeProject } from '../api/project.ts';
import { ROOT } from '../support/serve.ts';

const APP = `
  const { record, verify } = require('wasm-memory/testing');
  // This old glue would try to fetch a path.
  delete globalThis.fetch;
  require(${JSON.stringify(join(ROOT, 'test/fixtures/tracer/built/threads.js'))})().then((app) => {
    const handOver = () => app._free_in_thread(app._malloc(999));
    handOver();
    const recording = record(handOver);
    const result = { freed: recording.events.some((e) => e.isFreeWith(({ size }) => size === 999)) };
    try {
      verify(recording, { ignore: ({ stack }) => stack.includes('free_in_thread') });
    } catch ({ message }) {
      result.message = message;
    }
    console.log(JSON.stringify(result));
    process.exit();
  });`;

const run = (...args) => makeProject({ 'app.cjs': APP }).json('node', ...args, 'app.cjs');

it("a recording has another thread's free by the time it ends", async () => {
  const result = await run(join(ROOT, 'dist/cli/main.js'), 'run');
  expect(result).toEqual({ freed: true });
});

it('an assertion fails and says so where threads are not traced', async () => {
  expect(await run()).toMatchObject({ freed: false, message: expect.stringContaining('traced only in part') });
});
