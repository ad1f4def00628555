import { existsSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { liveCounts, workspace } from '../cli/workspace.ts';
import { findingsOf, PAINT_ROUTES, STRICT_POLICY } from '../extension/paint-app.ts';
import { type Server, serve } from '../support/serve.ts';

const LOAD_RUST = `import { loadHooks } from '/test/fixtures/hooks/glue.js'; const rust = await loadHooks();`;
const withRust = (script) => `<script type="module">${LOAD_RUST} ${script}</script>`;

let server: Server;
beforeAll(async () => {
  const routes = {
    '/sql': `<script src="/node_modules/sql.js/dist/sql-wasm.js"></script><script type="module">
      const db = new (await initSqlJs({ locateFile: (file) => '/node_modules/sql.js/dist/' + file })).Database();
      function lookUp() { db.prepare('select 1 + 1').step(); }
      alert('Nobody will answer this.');
      for (let i = 0; i < 300; i++) lookUp();
    </script>`,
    '/pointers': `<script src="/node_modules/sql.js/dist/sql-wasm.js"></script><script type="module">
      const instantiate = WebAssembly.instantiateStreaming;
      let memory;
      WebAssembly.instantiateStreaming = async (...args) => {
        const result = await instantiate(...args);
        memory = Object.values(result.instance.exports).find((value) => value instanceof WebAssembly.Memory);
        return result;
      };
      const { _malloc } = await initSqlJs({ locateFile: (file) => '/node_modules/sql.js/dist/' + file });
      const [array, map, set, buffer, pairs, views, fields] = [[], new Map(), new Set(), new Uint32Array(300), [], [], []];
      for (let i = 0; i < 300; i++) {
        (function keepInArray() { array.push(_malloc(40)); })();
        (function keepInMap() { map.set(i, _malloc(40)); })();
        (function keepInSet() { set.add(_malloc(40)); })();
        (function keepInBuffer() { buffer[i] = _malloc(40); })();
        (function keepInPairs() { pairs.push([_malloc(40), 40]); })();
        (function keepAsView() { views.push(new Uint8Array(memory.buffer, _malloc(40), 40)); })();
        (function keepInFields() { fields.push({ pointer: _malloc(40) }); })();
      }
      for (let i = 0; i < 10000; i++) (function lose() { _malloc(40); })();
      window.done = () => [array, map, set, buffer, pairs, views, fields, _malloc];
    </script>`,
    '/dropped': `<script>import('/test/fixtures/hooks/glue.js').then(({ loadHooks }) => loadHooks()).then((rust) => {
      for (let i = 0; i < 200; i++) rust.leak(1, 1000);
      // Loading the scan overwrites this, so no earlier collection can take the instance.
      globalThis[Symbol.for('wasm-memory.scan')] = rust;
      window.done = true;
    });</script>`,
    '/faulty': withRust('rust.leak(3, 100); rust.double_free(); window.app = { done: true };'),
    '/endless': withRust(`rust.leak(3, 100); await fetch('/started'); setInterval(() => rust.healthy_work(1, 8), 20);`),
    '/everywhere': withRust(`rust.leak(1, 100);
      let waiting = 2;
      const arrived = () => { window.done = --waiting === 0; };
      new Worker('/worker.js', { type: 'module' }).onmessage = window.onmessage = arrived;
      document.documentElement.append(Object.assign(document.createElement('iframe'), { src: location.hash.slice(1) }));`),
    '/worker.js': `${LOAD_RUST} rust.leak(2, 100); postMessage('');`,
    '/frame': withRust(`rust.leak(4, 100); parent.postMessage('', '*');`),
  };
  server = await serve(routes);
  routes['/moved'] = {
    status: 302,
    body: '',
    headers: { location: `${server.origin.replace('127.0.0.1', 'localhost')}/faulty` },
  };
});
afterAll(() => server.close());

describe('open --headless', () => {
  test('records a real leak until the page is quiet, and names its function', async () => {
    const { cli } = workspace();
    const { code, stderr } = await cli('open', `${server.origin}/sql`, '--headless', '--out', 'sql.json');

    expect(stderr).toMatch(/Recording ended because the heap and the network were quiet.*lookUp/s);
    expect(code).toBe(0);
    const { liveCount } = JSON.parse((await cli('report', 'sql.json', '--json', '--filter', 'lookUp')).stdout);
    expect(liveCount).toBeGreaterThan(1400);
  });

  test('ends with a snapshot of the page and its worker, which names the holders', async () => {
    const { cli, trace } = workspace();
    const strict = await serve(PAINT_ROUTES, STRICT_POLICY);
    onTestFinished(strict.close);
    const options = ['--headless', '--until', 'window.done', '--fail-on', 'lost'];
    const { code, stderr } = await cli('open', `${strict.origin}/paint`, ...options);

    const { realms } = trace();
    expect(realms.map(({ scan }) => scan.evidence)).toEqual(['snapshot', 'snapshot']);
    expect(realms.map(findingsOf)).toEqual(
      [30, 20].map((count) => ({
        drawFrame: `${count} Paint lost`,
        remember: 'Paint held by history',
        addLayer: 'Paint held by app.layers',
        keepBuffer: 'unknown',
        loseBuffer: 'unknown',
      })),
    );
    expect(stderr).toMatch(/^Leak: /m);
    expect(code).toBe(3);
  });

  test('calls bare pointers lost only if there are too many for the containers that a snapshot cannot read', async () => {
    const { cli, trace } = workspace();
    await cli('open', `${server.origin}/pointers`, '--headless', '--stacks', 'exact', '--until', 'window.done');
    expect(findingsOf(trace().realms[0])).toEqual({
      keepInArray: 'unknown',
      keepInMap: 'unknown',
      keepInSet: 'unknown',
      keepInBuffer: 'unknown',
      keepInPairs: 'unknown',
      keepAsView: 'unknown',
      keepInFields: 'held by fields',
      lose: expect.stringMatching(/^(99\d\d|10000) lost$/),
    });
  });

  test('keeps the blocks of an instance that the page let go of when it was done', async () => {
    const { cli, trace } = workspace();
    const { code } = await cli(
      'open',
      `${server.origin}/dropped`,
      '--headless',
      '--until=window.done',
      '--fail-on=leaks',
    );
    expect([code, trace().realms[0].totals.liveCount]).toEqual([3, 200]);
  });

  test('follows a redirect to another site, ends on --until, and exits with 3 on --fail-on', async () => {
    const { cli, trace } = workspace();
    const address = `${server.origin.replace('http://', '')}/moved`;
    const { code } = await cli('open', address, '--headless', '--until', 'app.done', '--fail-on', 'violations');

    expect(code).toBe(3);
    expect(trace().realms).toMatchObject([{ totals: { liveBytes: 300 }, violations: [{ kind: 'double-free' }] }]);
  });

  test("records workers and another site's frames", async () => {
    const { cli, trace } = workspace();
    const frame = `${server.origin.replace('127.0.0.1', 'localhost')}/frame`;
    await cli('open', `${server.origin}/everywhere#${frame}`, '--headless', '--until', 'window.done');

    const byKind = Object.fromEntries(trace().realms.map(({ kind, totals }) => [kind, totals.liveCount]));
    expect(byKind).toEqual({ page: 1, worker: 2, frame: 4 });
    expect(trace().realms.map(({ scan }) => scan.evidence)).toEqual(['snapshot', 'snapshot', 'snapshot']);
  });

  test('fails when --until never holds, and still writes the trace', async () => {
    const { cli, path } = workspace();
    const { code, stderr } = await cli('open', `${server.origin}/faulty`, '--headless', '--until=no', '--duration=1');

    expect(stderr).toContain('the --until expression was not true within 1 s');
    expect(code).toBe(2);
    expect(existsSync(path('wasm-memory-trace.json'))).toBe(true);
  });

  test('Ctrl-C ends the recording and saves it', async () => {
    const { start, trace } = workspace();
    const command = start(['open', `${server.origin}/endless`, '--headless', '--duration', '600', '--stacks', 'off']);
    await expect.poll(() => server.requests, { timeout: 120_000 }).toContain('/started');
    command.pressCtrlC();

    expect(await command.ended).toMatchObject({ code: 0, stderr: expect.stringContaining('it was interrupted') });
    expect(liveCounts(trace())).toEqual([3]);
    expect(trace().realms[0].stackMode).toBe('off');
  });

  test('a page that is not there is an error, and an earlier trace survives', async () => {
    const { cli, read } = workspace({ 'trace.json': 'earlier' });
    const { code, stderr } = await cli('open', `${server.origin}/missing`, '--headless', '--out', 'trace.json');

    expect(stderr).toContain('/missing answered with status 404');
    expect(code).toBe(2);
    expect(String(read('trace.json'))).toBe('earlier');
  });
});

test('a browser that does not start is named', async () => {
  const { ended } = workspace().start(['open', 'localhost:1', '--headless'], {
    env: { CHROME_PATH: process.execPath },
  });
  expect(await ended).toMatchObject({ code: 2, stderr: expect.stringContaining(`${process.execPath} did not start`) });
});

test.each([
  [['--headless'], '--headless needs the address'],
  [['./index.html'], 'Give an http or https address'],
  [['javascript:alert(1)'], 'Give an http or https address'],
  [['localhost:1', '--out', 'trace.json'], '--out needs --headless'],
  [['localhost:1', '--headless', '--duration', 'soon'], 'Give a number of seconds'],
  [['localhost:1', '--headless', '--until', 'done ==='], 'not a JavaScript expression'],
  [['localhost:1', '--headless', '--out', 'no/folder.json'], 'Cannot write no/folder.json'],
  [['localhost:1', '--headless'], 'CHROME_PATH is set to /no/chrome'],
])('open %j says: %s', async (args, message) => {
  const { ended } = workspace().start(['open', ...args], { env: { CHROME_PATH: '/no/chrome' } });
  expect(await ended).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
});
