// One app for every browser's scan. In the page and in a worker it loses some objects and keeps others in ways that
// a scan could overlook.

import { stackViewOf } from '../../src/symbols/stack-view.ts';
import type { Realm } from '../../src/trace/trace.ts';
import type { Routes } from '../support/serve.ts';

export const STRICT_POLICY = { 'content-security-policy': "default-src 'self'; script-src 'self' 'wasm-unsafe-eval'" };

const BIN = '/node_modules/canvaskit-wasm/bin/';

const APP = `globalThis.intrusions = [];
addEventListener('securitypolicyviolation', (event) => intrusions.push(event.violatedDirective));

globalThis.start = async (lostCount) => {
  const kit = await CanvasKitInit({ locateFile: (file) => '${BIN}' + file });
  const history = [];
  const buffers = new Map();
  class Layer {
    #paint = new kit.Paint();
    get paint() { intrusions.push('getter'); return this.#paint; }
  }
  function drawFrame() { new kit.Paint().setAntiAlias(true); }
  function drawAndDelete() { new kit.Paint().delete(); }
  function remember() { history.push({ paint: new kit.Paint() }); }
  function addLayer() { app.layers.push(new Layer()); }
  function keepBuffer(id) { buffers.set(id, kit._malloc(200)); }
  function loseBuffer() { kit._malloc(300); }

  const traps = new Proxy({}, { get: (_, trap) => void intrusions.push(trap) });
  globalThis.app = { kit, layers: [], spy: new Proxy({}, traps), use: () => [history, buffers] };
  app.heir = Object.create(app.spy);
  Object.defineProperty(app, 'lazy', { get: () => intrusions.push('getter') });
  for (let i = 0; i < lostCount; i++) {
    for (const step of [drawFrame, drawAndDelete, remember, addLayer, keepBuffer, loseBuffer]) step(i);
  }
};`;

/** `/paint` loses 30 paints and its worker 20. `done` is true then. `/paint#register` has the worker import the tracer. */
export const PAINT_ROUTES: Routes = {
  '/paint': `<script src="${BIN}canvaskit.js"></script><script src="/paint.js"></script><script src="/paint-page.js"></script>`,
  '/paint-idle': `<script src="${BIN}canvaskit.js"></script><script src="/paint.js"></script>`,
  '/paint.js': APP,
  '/paint-page.js': `start(30).then(() => {
    globalThis.worker = new Worker('/paint-worker.js?' + location.hash.slice(1));
    worker.onmessage = () => { globalThis.done = true; document.title = 'done'; };
  });`,
  '/paint-worker.js': `if (location.search === '?register') importScripts('/dist/lib/register.iife.js');
    importScripts('${BIN}canvaskit.js', '/paint.js');
    start(20).then(() => postMessage(''));`,
};

/**
 * What the realm's scan says of most objects of each of the app's functions, as `30 Paint lost` or `Paint held by
 * history`. Only lost ones are counted, since a stale word can make the module seem to hold one of the others.
 */
export function findingsOf(realm: Realm): Record<string, string> {
  const view = stackViewOf(realm);
  const findings: Record<string, string> = {};
  for (const { site, count, type, state, holder } of realm.scan.groups.toSorted((a, b) => b.count - a.count)) {
    const frames = view.frames(realm.sites[site].stack);
    const caller = frames.findLast((frame) => /^(draw|remember|addLayer|keep|lose)/.test(frame.function))?.function;
    const text = [state === 'lost' && count, type, state, holder && `by ${holder}`].filter(Boolean).join(' ');
    if (caller && (!findings[caller] || state === 'lost')) findings[caller] = text;
  }
  return findings;
}

/** What the tab finds in the page and in its worker, in any browser: it sees only which wrappers have died. */
export const FINDINGS_BY_WRAPPERS = [30, 20].map((count) => ({
  drawFrame: `${count} Paint lost`,
  remember: 'Paint unknown',
  addLayer: 'Paint unknown',
  keepBuffer: 'unknown',
  loseBuffer: 'unknown',
}));
