import { expect, onTestFinished, test } from 'vitest';
import { groupSites } from '../../src/analysis/groups.ts';
import { realmTitle } from '../../src/analysis/realm-names.ts';
import { buildReport } from '../../src/analysis/report.ts';
import { select } from '../../src/analysis/select.ts';
import { titleOf } from '../../src/analysis/titles.ts';
import { openControlPage } from '../../src/node/browser/control-page.ts';
import { openPanel } from '../../src/node/browser/open-panel.ts';
import { readTrace } from '../../src/trace/read-trace.ts';
import { readText, readTotals } from '../panel/driver.ts';
import { CHROME_EXTENSION, useChrome } from '../support/browser.ts';
import { BLOCK_SIZE, countedApp, countedPage } from './counted-app.ts';
import {
  type Counts,
  ended,
  expectText,
  expectTotals,
  exported,
  inBackground,
  inspect,
  killBackground,
  leaked,
  newTab,
  PATIENT,
  pressAndReload,
  site,
} from './harness.ts';

const chrome = useChrome({ extension: CHROME_EXTENSION });

const ISOLATED = { 'cross-origin-opener-policy': 'same-origin', 'cross-origin-embedder-policy': 'require-corp' };
const REGISTER = "importScripts('/dist/lib/register.iife.js');";
const ANSWER = 'onmessage = ({ data }) => { leak(data); postMessage(counters()); };';
const ASK = `globalThis.ask = (worker, count) => new Promise((resolve) => {
  worker.onmessage = ({ data }) => resolve(data);
  worker.postMessage(count);
});`;
const worker = (count: number, rest = ANSWER) => `${countedApp()}; leak(${count}); ${rest}`;
const starting = (script: string) => `<!doctype html><script>${ASK} ${script}</script>`;

/** Only a tab that the extension is attached to takes its commands. */
async function isDebugged(origin: string): Promise<boolean> {
  return inBackground(
    chrome(),
    `chrome.tabs.query({ url: '${origin}/*' })
      .then(([{ id }]) => chrome.debugger.sendCommand({ tabId: id }, 'Runtime.evaluate', { expression: '0' }))
      .then(() => true, () => false)`,
  );
}

test('"Trace workers" reaches classic, module, blob and nested workers under a strict CSP and Trusted Types', async () => {
  const policy = "const url = trustedTypes.createPolicy('app', { createScriptURL: (text) => text }); ";
  const { origin } = await site(
    {
      '/': '<!doctype html><script src="/main.js"></script>',
      '/main.js': `${policy}
        globalThis.violations = 0;
        addEventListener('securitypolicyviolation', ({ blockedURI }) => blockedURI.includes('devtools.json') || violations++);
        const blob = URL.createObjectURL(new Blob([${JSON.stringify(worker(4000))}]));
        globalThis.workers = [
          new Worker(url.createScriptURL('/classic.js')),
          new Worker(url.createScriptURL('/module.js'), { type: 'module' }),
          new Worker(url.createScriptURL(blob)),
        ];`,
      '/classic.js': worker(
        1,
        `${policy} globalThis.nested = new Worker(url.createScriptURL('/nested.js')); ${ANSWER}`,
      ),
      '/module.js': `import './first.js'; ${ANSWER}`,
      '/first.js': worker(20, ''),
      '/nested.js': worker(300),
    },
    {
      'content-security-policy':
        "default-src 'none'; script-src 'self' 'wasm-unsafe-eval'; worker-src 'self' blob:; " +
        "require-trusted-types-for 'script'; trusted-types app",
    },
  );
  const tab = await inspect(chrome(), origin);
  await expectText(tab.panel, '3 workers are not traced');
  expect(await isDebugged(origin)).toBe(false);

  await pressAndReload(tab, 'Trace workers');

  await expectTotals(tab.panel, leaked(4321));
  const { realms } = await exported(chrome(), tab.panel);
  expect(realms.map(({ kind }) => kind).sort()).toEqual(['page', 'worker', 'worker', 'worker', 'worker']);
  expect(realms.find(({ name }) => name === `${origin}/nested.js`)?.totals.liveCount).toBe(300);
  await expect.poll(() => readText(tab.panel), PATIENT).not.toContain('not traced');
  expect(await tab.page.evaluate('violations')).toBe(0);
  expect(await isDebugged(origin)).toBe(true);

  await pressAndReload(tab, 'Stop tracing');
  expect(await isDebugged(origin)).toBe(false);
});

test('a worker that never returns to its event loop still reports, also to a panel opened late', async () => {
  const { origin } = await site(
    {
      '/': starting("globalThis.busy = new Worker('/busy.js');"),
      // It waits between rounds so as to leave the processor to others, but never yields.
      '/busy.js': worker(
        777,
        'for (const cell = new Int32Array(new SharedArrayBuffer(4)); ; Atomics.wait(cell, 0, 0, 20)) churn(16);',
      ),
    },
    ISOLATED,
  );
  const { page, panel, devtools } = await inspect(chrome(), origin, { workers: true });
  await expect.poll(async () => (await readTotals(panel)).liveCount, PATIENT).toBeOneOf([777, 778]);

  await devtools.close();
  const late = await openPanel(page);

  await expect.poll(async () => (await readTotals(late.panel)).liveCount, PATIENT).toBeOneOf([777, 778]);
  const { freeCount } = await readTotals(late.panel);
  await expect.poll(async () => (await readTotals(late.panel)).freeCount, PATIENT).toBeGreaterThan(freeCount);
});

test('a worker that ends keeps what it did and holds nothing live, even if no panel is open then', async () => {
  const { origin } = await site({
    '/': starting(`globalThis.job = async (count) => {
      const worker = new Worker('/job.js');
      const counters = await ask(worker, count);
      worker.terminate();
      return counters;
    };`),
    '/job.js': worker(0),
    '/closing.js': worker(30, 'postMessage(0); leak(3); close();'),
  });
  const { page, panel, devtools } = await inspect(chrome(), origin, { workers: true });
  const first = (await page.evaluate('job(50_000)')) as Counts;
  await page.evaluate("void new Worker('/closing.js')");
  await expectTotals(panel, ended(first), ended(leaked(33)));

  await devtools.close();
  const second = (await page.evaluate('job(600)')) as Counts;

  const late = await openPanel(page);
  await expectTotals(late.panel, ...[first, leaked(33), second].map(ended));
  const { realms } = await exported(chrome(), late.panel);
  expect(realms.map(({ totals }) => totals.peakBytes / BLOCK_SIZE)).toEqual([0, 50_000, 33, 600]);
  expect(realms.flatMap(({ blocks }) => blocks.size)).toEqual([]);
  expect(realms.map((realm) => realm.timeline.at(-1)?.memoryBytes)).toEqual([undefined, 0, 0, 0]);
  expect(realms.slice(1).map((realm) => realmTitle(realm, { realms }))).toEqual([
    'worker: job.js #1 (ended)',
    'worker: closing.js (ended)',
    'worker: job.js #2 (ended)',
  ]);
});

test('of workers that import register, exactly those that were terminated or closed have ended', async () => {
  const { origin } = await site({
    '/': starting("globalThis.pool = ['/w.js', '/w.js', '/w.js', '/outer.js'].map((url) => new Worker(url));"),
    '/w.js': REGISTER + worker(0, 'onmessage = ({ data }) => { if (!data) close(); leak(data); postMessage(0); };'),
    '/outer.js': `${REGISTER} globalThis.inner = new Worker('/inner.js');`,
    '/inner.js': REGISTER + worker(4000),
  });
  const { page, panel } = await inspect(chrome(), origin);
  await page.evaluate('Promise.all([1, 20, 300].map((count, index) => ask(pool[index], count)))');
  await expectTotals(panel, leaked(4321));

  await page.evaluate('pool[1].terminate()');
  await expectTotals(panel, leaked(4301), ended(leaked(20)));
  await page.evaluate('pool[2].postMessage(0); pool[3].terminate()');
  await expectTotals(panel, leaked(1), ended(leaked(4320)));
});

test('workers go on reporting, and new ones start, after the background was stopped', async () => {
  const { origin } = await site({ '/': starting("globalThis.old = new Worker('/w.js');"), '/w.js': worker(10) });
  const { page, panel } = await inspect(chrome(), origin, { workers: true });
  await expectTotals(panel, leaked(10));

  await killBackground(chrome());
  await expectTotals(panel, (await page.evaluate('ask(old, 5)')) as Counts);

  await expectTotals(panel, leaked(15), (await page.evaluate("ask(new Worker('/w.js'), 200)")) as Counts);
});

test('a worker is not left paused when its shim fails, or when the debugger goes', async () => {
  const { origin } = await site({ '/': starting(''), '/w.js': worker(10) });
  const { page, panel } = await inspect(chrome(), origin, { workers: true });
  await expectText(panel, 'No WebAssembly');
  const whenInjecting = (action: string) =>
    inBackground(
      chrome(),
      `{
        const { sendCommand } = chrome.debugger;
        chrome.debugger.sendCommand = (target, method, ...rest) => {
          if (method !== 'Runtime.addBinding') return sendCommand(target, method, ...rest);
          chrome.debugger.sendCommand = sendCommand;
          return ${action};
        };
      }`,
    );

  await whenInjecting("Promise.reject(new Error('refused'))");
  expect(await page.evaluate("ask(new Worker('/w.js'), 1)")).toEqual(leaked(11));
  await expectText(panel, '1 worker is not traced');

  await whenInjecting('new Promise(() => chrome.debugger.detach({ tabId: target.tabId }))');
  expect(await page.evaluate("ask(new Worker('/w.js'), 2)")).toEqual(leaked(12));
});

test('importing register connects dedicated, nested, shared and service workers, with no debugger', async () => {
  const { origin } = await site({
    '/': starting(`
      globalThis.heard = [];
      globalThis.dedicated = new Worker('/dedicated.js');
      dedicated.addEventListener('message', ({ data }) => heard.push(data));
      globalThis.shared = new SharedWorker('/shared.js');
      globalThis.plain = new SharedWorker('/plain.js');
      navigator.serviceWorker.register('/service.js');`),
    '/dedicated.js':
      REGISTER + worker(1, `globalThis.nested = new Worker('/nested.js', { type: 'module' }); ${ANSWER}`),
    '/nested.js': `import '/dist/lib/register.iife.js'; ${worker(20)}`,
    '/shared.js': REGISTER + worker(300),
    '/service.js': REGISTER + worker(4000),
    '/plain.js': worker(50_000),
  });
  const { page, panel } = await inspect(chrome(), origin);

  await expectTotals(panel, leaked(4321));
  await expect.poll(() => readText(panel), PATIENT).toContain('1 worker is not traced: plain.js');
  const { realms } = await exported(chrome(), panel);
  expect(realms.map(({ kind }) => kind).sort()).toEqual([
    'page',
    'service-worker',
    'shared-worker',
    'worker',
    'worker',
  ]);
  expect(await isDebugged(origin)).toBe(false);

  await page.evaluate('ask(dedicated, 5)');
  await expectTotals(panel, leaked(4326));
  expect(await page.evaluate('heard')).toEqual([leaked(6)]);
});

test('a worker that imports register reports to its own tab only', async () => {
  const { origin } = await site({
    '/': starting("globalThis.own = new Worker('/w.js');"),
    '/w.js': REGISTER + worker(1),
  });
  const first = await inspect(chrome(), origin);
  await expectTotals(first.panel, leaked(1));
  const page = await newTab(chrome(), origin);
  const { panel } = await openPanel(page);

  await first.page.evaluate('ask(own, 20)');
  await page.evaluate('ask(own, 300)');

  await expectTotals(panel, leaked(301));
  await expectTotals(first.panel, leaked(21));
});

test("the app's own register and the extension's shim are one tracer, in a page and in a worker", async () => {
  const { origin } = await site({
    '/': `<script src="/dist/lib/register.iife.js"></script>${countedPage(1, "<script>globalThis.w = new Worker('/w.js')</script>")}`,
    '/w.js': REGISTER + worker(20),
  });
  const { panel } = await inspect(chrome(), origin, { workers: true });

  await expectTotals(panel, leaked(21));
  expect((await exported(chrome(), panel)).realms).toHaveLength(2);
});

test('the control page records a tab and its workers without DevTools', async () => {
  const { origin } = await site({
    '/': countedPage(1, starting("globalThis.w = new Worker('/w.js');")),
    '/w.js': worker(20),
  });
  const page = await newTab(chrome());
  const control = await openControlPage(chrome());
  onTestFinished(control.close);
  await control.startTracing(origin, { workers: true });

  await page.goto(origin);
  await page.evaluate('ask(w, 300).then(() => leak(70_000))');

  const { realms } = JSON.parse(await control.readTrace());
  expect(realms.map(({ blocks }) => blocks.size.length)).toEqual([70_001, 320]);
  expect(await control.eventCount()).toBe(70_321);
});

test('threads on one shared memory are one heap, with no false violation', async () => {
  const { origin } = await site({ '/': '<script src="/test/fixtures/tracer/built/threads.js"></script>' }, ISOLATED);
  const { page, panel } = await inspect(chrome(), origin, { workers: true });

  await page.evaluate('loadThreads().then((app) => void app._swap_with_threads(5000))');

  await expect.poll(async () => (await readTotals(panel)).allocCount, PATIENT).toBeGreaterThanOrEqual(4 * 5000);
  const { realms } = await exported(chrome(), panel);
  expect(realms.flatMap(({ heaps }) => heaps.filter(({ allocCount }) => allocCount > 0))).toMatchObject([
    { shared: true },
  ]);
  expect(realms.flatMap(({ violations, notes }) => [...violations, ...notes])).toEqual([]);
});

test('workers, a data: one too, report again when their page comes back from the back/forward cache', async () => {
  const inline = `data:text/javascript;base64,${btoa(worker(20))}`;
  const { origin } = await site({
    '/': starting(`globalThis.workers = [new Worker('/w.js'), new Worker('${inline}')];
      onpageshow = (event) => { globalThis.restored = event.persisted; };`),
    '/w.js': worker(1),
    '/other': starting(`globalThis.other = new Worker('/other.js');`),
    '/other.js': worker(5000),
  });
  const { page, panel } = await inspect(chrome(), origin, { workers: true });
  await expectTotals(panel, leaked(21));
  await page.goto(`${origin}/other`);
  await expectTotals(panel, leaked(5000));

  await page.goBack();
  expect(await page.evaluate('restored')).toBe(true);
  await page.evaluate('Promise.all(workers.map((worker) => ask(worker, 100)))');

  await expectTotals(panel, leaked(221));
});

test.each([
  ['the debugger', '', { workers: true }],
  ['register', REGISTER, {}],
])("what a message leaves in a worker traced by %s has the sender's line", async (_, prelude, settings) => {
  const { origin } = await site({
    '/': '<!doctype html><script src="/main.js"></script>',
    '/main.js': `const [a, b] = [new Worker('/w.js'), new Worker('/w.js')];
      const { port1, port2 } = new MessageChannel();
      globalThis.echoes = [];
      port1.onmessage = ({ data }) => echoes.push(data);
      function toFirst() { a.postMessage({ count: 1 }); }
      function toTwin() { b.postMessage({ count: 20 }); }
      function overPort() { port1.postMessage({ count: 300, later: 4000 }); }
      toFirst(); toTwin();
      a.postMessage({ port: port2 }, [port2]);
      overPort();`,
    '/w.js': `${prelude} ${worker(0, '')}
      function serve(port) {
        port.onmessage = async ({ data }) => {
          await null;
          if (data.port) return serve(data.port);
          leak(data.count);
          if (data.later) setTimeout(() => leak(data.later));
          port.postMessage(data);
        };
      }
      serve(self);`,
  });
  const page = await newTab(chrome());
  const control = await openControlPage(chrome());
  onTestFinished(control.close);
  await control.startTracing(origin, settings);
  await page.goto(origin);

  const read = async () => readTrace(await control.readTrace());
  const lines = async () =>
    groupSites(select(await read()), 'title').flatMap(({ title, liveCount }) =>
      liveCount ? `${title} ${liveCount}` : [],
    );
  await expect
    .poll(async () => (await lines()).sort(), PATIENT)
    .toEqual(['leak 4000', 'overPort 300', 'toFirst 1', 'toTwin 20']);
  expect(await page.evaluate('echoes')).toEqual([{ count: 300, later: 4000 }]);
  const makers = (await read()).realms.slice(1).map((realm) => titleOf(realm, realm.createdStack).location.column);
  expect(makers.sort()).toEqual([17, 38]);
});

test('workers that pile up are a suspect with the line that starts them, and a pool is none', async () => {
  const { origin } = await site({
    '/': `${starting('')}<script src="/main.js"></script>`,
    '/main.js': `const pool = Array.from({ length: 6 }, () => new Worker('/w.js'));
      async function convert(ends) {
        const worker = new Worker('/w.js');
        await ask(worker, 1);
        if (ends) worker.terminate();
      }
      async function work(ends) {
        for (let i = 0; i < 6; i++) await convert(ends);
        await Promise.all(pool.map((worker) => ask(worker, 0)));
      }`,
    '/w.js': worker(1),
  });
  const page = await newTab(chrome());
  const control = await openControlPage(chrome());
  onTestFinished(control.close);
  await control.startTracing(origin, { workers: true });
  await page.goto(origin);
  const report = async () => buildReport(select(readTrace(await control.readTrace())));

  await page.evaluate('work(true)');
  await expect.poll(report, PATIENT).toMatchObject({ liveCount: 6, suspects: [] });

  await page.evaluate('work(false)');
  await expect.poll(report, PATIENT).toMatchObject({
    verdict: expect.stringMatching(/^Likely leak: convert \(main.js:3:24\) starts workers, and 6 are still running/),
    suspects: [{ rule: 'workers-pile-up', title: { line: 3 }, liveCount: 6 * 2 }],
  });
});
