import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { titleOf } from '../../src/analysis/titles.ts';
import { serveSnapshots } from '../../src/node/browser/serve-snapshots.ts';
import { readText } from '../panel/driver.ts';
import { CHROME_EXTENSION, press, useChrome } from '../support/browser.ts';
import { expectText, exported, inBackground, inspect, PATIENT, site } from './harness.ts';
import { findingsOf, PAINT_ROUTES, STRICT_POLICY } from './paint-app.ts';

const chrome = useChrome({ extension: CHROME_EXTENSION });

/** Each function keeps its paints where no script but its own can look. */
const HIDING = `await start(30); const { kit } = app;
const inModule = [];
const sealed = new WeakMap();
const store = new Proxy({ paints: [] }, { get: (target, key) => (globalThis.isDone && intrusions.push('trap'), target[key]) });
const promised = [];
function keepInModule() { inModule.push(new kit.Paint()); }
function keepInWeakMap() { sealed.set(inModule.at(-1), new kit.Paint()); }
function keepInProxy() { store.paints.push(new kit.Paint()); }
function keepInPromise() { promised.push(Promise.resolve(new kit.Paint())); }
function keepInTimer() {
  const paint = new kit.Paint();
  setInterval(() => paint.getColor(), 1e6);
}
function keepInReaction() { const paint = new kit.Paint(); never.then(() => paint); }
const never = new Promise(() => {});
const steps = [keepInModule, keepInWeakMap, keepInProxy, keepInPromise, keepInTimer, keepInReaction];
for (let i = 0; i < 10; i++) for (const step of steps) step();
document.body.onclick = () => steps.map((step) => step());
globalThis.worker = new Worker('/w.js');
worker.onmessage = () => { globalThis.isDone = true; };`;

const HELD = { remember: 'Paint held by history', addLayer: 'Paint held by app.layers' };

function timersOf(realm) {
  const timers = realm.scan.groups.flatMap(({ timer }) => timer ?? []);
  return [...new Set(timers.map(({ kind, stack }) => `${kind} ${titleOf(realm, stack).location.line}`))];
}

test('Find leaks asks before it uses the debugger, and then names holders without running the app', async () => {
  const routes = {
    '/': `${PAINT_ROUTES['/paint-idle']}<body><script type="module" src="/hiding.js"></script>`,
    '/hiding.js': HIDING,
    // Only a listener leads to this worker's objects.
    '/w.js': `importScripts('/dist/lib/register.iife.js', '/node_modules/canvaskit-wasm/bin/canvaskit.js', '/paint.js');
      start(20).then(() => {
        const { app } = self;
        delete self.app;
        addEventListener('message', () => app);
        postMessage('');
      });`,
  };
  const { origin } = await site({ ...PAINT_ROUTES, ...routes }, STRICT_POLICY);
  const { page, panel } = await inspect(chrome(), origin);
  await expect.poll(() => page.evaluate('globalThis.isDone'), PATIENT).toBe(true);
  await inBackground(
    chrome(),
    `{
    const { attach } = chrome.debugger;
    globalThis.attachCount = 0;
    chrome.debugger.attach = (...args) => (attachCount++, attach(...args));
  }`,
  );
  const scanned = async (button, evidence) => {
    await Promise.all([panel.waitForSelector('[role=progressbar]'), press(panel, button)]);
    await expectText(panel, 'The scan has finished');
    await expect.poll(() => readText(panel, '.notices')).not.toContain('could not');
    const read = async () => (await exported(chrome(), panel)).realms;
    let realms = [];
    const evidences = async () => {
      realms = await read();
      return realms.map(({ scan }) => scan?.evidence);
    };
    await expect.poll(evidences, PATIENT).toEqual([evidence, evidence]);
    return realms;
  };

  await scanned('Find leaks', 'wrappers');
  await expectText(panel, 'Chrome shows its debugging bar');
  expect(await inBackground(chrome(), 'attachCount')).toBe(0);

  const [inPage, inWorker] = await scanned('Name holders', 'walk');
  const common = { ...HELD, keepBuffer: 'held by buffers', loseBuffer: 'unknown' };
  expect(findingsOf(inWorker)).toEqual({ ...common, drawFrame: '20 Paint lost' });
  expect(findingsOf(inPage)).toEqual({
    ...common,
    drawFrame: '30 Paint lost',
    keepInModule: 'Paint held by inModule',
    keepInWeakMap: 'Paint held by sealed',
    keepInProxy: 'Paint held by store.paints',
    keepInPromise: 'Paint held by promised',
    keepInTimer: 'Paint held by paint',
    keepInReaction: 'Paint unknown',
  });
  expect(timersOf(inPage)).toEqual(['setInterval 12']);
  for (const realm of [page, ...page.workers()]) expect(await realm.evaluate('intrusions')).toEqual([]);
  expect(await readText(panel)).not.toContain('debugging bar');

  // The page never answers, so only the button can end this scan.
  const session = await page.createCDPSession();
  session.send('Runtime.evaluate', { expression: 'for (;;);' }).catch(() => {});
  await press(panel, 'Find leaks');
  await press(panel, 'Cancel');
  await expectText(panel, 'The scan was cancelled');
  await session.send('Runtime.terminateExecution');

  // As under `wasm-memory open`.
  await serveSnapshots(chrome(), { script: readFileSync(`${CHROME_EXTENSION}/content-script/scan.iife.js`, 'utf8') });
  const realms = await scanned('Find leaks', 'snapshot');
  expect(realms.map(findingsOf)).toMatchObject([HELD, HELD]);
  expect(timersOf(realms[0])).toEqual(['setInterval 12']);
  // The scan's pause has not brought Sources to the front.
  expect(await (await panel.frameElement()).isVisible()).toBe(true);
});
