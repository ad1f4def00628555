import { once } from 'node:events';
import { request, type Server } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { serveViewer } from '../../src/node/serve-viewer.ts';
import { readTrace } from '../../src/trace/read-trace.ts';
import { serializeTrace } from '../../src/trace/write-trace.ts';
import { useChrome } from '../support/browser.ts';
import { buildTrace } from '../support/build-trace.ts';
import { ROOT, workspace } from './workspace.ts';

const TRACE = serializeTrace(buildTrace('0..2000 step 20 | main > forgetful | 100'));
const chrome = useChrome();
let server: Server;

beforeAll(async () => {
  server = await serveViewer(join(ROOT, 'dist/viewer'), { name: 'é "1"\r\n.json', bytes: Buffer.from(TRACE) }, 0);
});
afterAll(() => server.close());

async function ask(path, options = {}) {
  const { address, port } = server.address();
  const [response] = await once(request({ host: address, port, path, agent: false, ...options }).end(), 'response');
  return { status: response.statusCode, headers: response.headers, body: await text(response) };
}

test('it listens on loopback only', () => {
  expect(server.address().address).toBe('127.0.0.1');
});

test('the trace comes with its name, which cannot add a header', async () => {
  const { body, headers } = await ask('/trace');
  expect(readTrace(body).realms[0].totals.liveCount).toBe(101);
  expect(headers['content-disposition']).toBe("inline; filename*=UTF-8''%C3%A9%20%221%22%0D%0A.json");
});

test.each(['/../../package.json', '/%2e%2e/cli/main.js', '/assets/../../cli/main.js', '/assets', '/%'])(
  '%s is not one of its files',
  async (path) => {
    expect((await ask(path)).status).toBe(404);
  },
);

test.each([
  ['localhost:8123', 200],
  ['app.test', 403],
  ['127.0.0.1.app.test', 403],
  ['localhost.app.test:8123', 403],
])('the Host header %s gets %i', async (host, status) => {
  expect((await ask('/trace', { headers: { host } })).status).toBe(status);
});

test('it takes no writes', async () => {
  expect((await ask('/trace', { method: 'PUT' })).status).toBe(405);
});

test('a port that is taken is a clear failure', async () => {
  const { port } = server.address();
  const { code, stderr } = await workspace({ 't.json': TRACE }).cli('view', 't.json', '--port', String(port));
  expect({ code, stderr }).toEqual({
    code: 2,
    stderr: `wasm-memory: Cannot serve the viewer on port ${port}: address already in use\n`,
  });
});

test('the command shows the leak in a browser, within its own content policy', async () => {
  const view = workspace({ 't.json': TRACE }).start(['view', 't.json']);
  const page = await chrome().newPage();
  const refusals = [];
  page.on('console', (message) => message.text().includes('Content Security Policy') && refusals.push(message.text()));
  await page.goto(await view.printed(/http:\S+/));
  await page.waitForFunction(() => document.body.textContent.includes('Growing: forgetful'), { timeout: 0 });
  expect(refusals).toEqual([]);
});
