import { expect, test } from 'vitest';
import { workspace } from './workspace.ts';

const WORKER = `const { leak } = require('./heap.cjs');
const threads = require('node:worker_threads');
function serve(port) {
  port.on('message', async (message) => {
    await null;
    if (message.port) return serve(message.port);
    if (message.pass) inner().postMessage({ count: message.pass });
    else leak(message.count);
    if (message.later) setImmediate(function unasked() { leak(message.later); });
    port.postMessage(message);
  });
}
function inner() {
  const worker = new threads.Worker(__filename);
  return worker.on('message', () => worker.terminate());
}
serve(threads.parentPort);`;

const APP = `const assert = require('node:assert');
const { once } = require('node:events');
const { MessageChannel, Worker } = require('node:worker_threads');
const [a, b] = [new Worker('./worker.cjs'), new Worker('./worker.cjs')];
const { port1, port2 } = new MessageChannel();
function toFirst() { a.postMessage({ count: 1 }); }
function toTwin() { b.postMessage({ count: 1 }); }
function often() { for (let i = 0; i < 20; i++) a.postMessage({ count: 1 }); }
function overPort() { port1.postMessage({ count: 300, later: 5 }); }
function passedOn() { b.postMessage({ pass: 4000 }); }
(async () => {
  toFirst(); toTwin(); often();
  assert.throws(() => a.postMessage(() => {}));
  a.postMessage({ port: port2 }, [port2]);
  overPort(); passedOn();
  assert.deepStrictEqual(await once(port1, 'message'), [{ count: 300, later: 5 }]);
  port1.postMessage({ count: 0 });
  await once(port1, 'message');
  port1.close();
  a.postMessage({ count: 0 });
  for (const worker of [a, b]) worker.postMessage({ quit: true });
})();`;

test('what a message leaves in a worker is titled with the line that sent it', async () => {
  const quits = "threads.parentPort.on('message', ({ quit }) => quit && threads.parentPort.close());";
  const { cli } = workspace({ 'app.cjs': APP, 'worker.cjs': WORKER + quits });
  expect(await cli('run', '--no-scan', 'app.cjs')).toMatchObject({ code: 0 });

  const { sites } = JSON.parse((await cli('report', 'wasm-memory-trace.json', '--json')).stdout);
  const live = sites.filter(({ liveCount }) => liveCount > 0);
  expect(live.map(({ title, liveCount }) => [title.function, liveCount]).sort()).toEqual([
    ['leak', 5],
    ['often', 20],
    ['overPort', 300],
    ['passedOn', 4000],
    ['toFirst', 1],
    ['toTwin', 1],
  ]);
  const names = live[0].frames.map((frame) => frame.function).filter((name) => /^(leak|passedOn|\(post)/.test(name));
  expect(names).toEqual(['leak', '(postMessage)', '(postMessage)', 'passedOn']);
});

test("the suspect is the caller of the app's own helper for messages", async () => {
  const { cli } = workspace({
    'app.cjs': `const worker = new (require('node:worker_threads').Worker)('./worker.cjs');
      const call = (name) => new Promise((resolve) => worker.once('message', resolve).postMessage(name));
      async function setUp() { await call('open'); }
      async function search() { await call('find'); }
      setUp().then(async () => { for (let i = 0; i < 50; i++) await search(); worker.terminate(); });`,
    'worker.cjs': `const { heap } = require('./heap.cjs');
      const { parentPort } = require('node:worker_threads');
      const actions = { open: () => heap.malloc(64), find: () => heap.malloc(800) };
      parentPort.on('message', (name) => parentPort.postMessage(Boolean(actions[name]())));`,
  });
  await cli('run', '--no-scan', 'app.cjs');

  const { suspects } = JSON.parse((await cli('report', 'wasm-memory-trace.json', '--json')).stdout);
  expect(suspects).toMatchObject([
    { title: { function: 'search' }, liveCount: 50, message: expect.stringContaining('The worker allocates in find') },
  ]);
});
