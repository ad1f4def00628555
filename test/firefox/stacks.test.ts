// V8's stacks are checked against real ones in test/tracer/stack-truth.test.ts. Here Firefox's must equal them.
import { type Browser, launch } from 'puppeteer-core';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { findings } from '../../src/analysis/headline.ts';
import { select } from '../../src/analysis/select.ts';
import { framesOf as shownFrames } from '../../src/analysis/titles.ts';
import { FIREFOX } from '../../src/node/browser/browser-kinds.ts';
import { ensureBrowser } from '../../src/node/browser/ensure-browser.ts';
import { Symbolicator } from '../../src/symbols/symbolicator.ts';
import { NO_STACK, type Realm } from '../../src/trace/trace.ts';
import { traceOf } from '../../src/trace/write-trace.ts';
import { FAULTY_MODULE } from '../support/faulty-module.ts';
import { ROOT, serve } from '../support/serve.ts';
import { fixture, titlesOf } from '../symbols/helpers.ts';
import { runTraced } from '../tracer/run-traced.ts';
import { wat, withAllocator } from '../tracer/wat.ts';
import './stack-work.cjs';

const ISOLATED = { 'cross-origin-opener-policy': 'same-origin', 'cross-origin-embedder-policy': 'require-corp' };

const PAGE = `<script src="/dist/lib/register.iife.js"></script><script src="/test/firefox/stack-work.cjs"></script>
  <script>
    const host = {
      bytes: async (path) => (await fetch('/' + path)).arrayBuffer(),
      script: (path, name) => new Promise((resolve) =>
        document.head.append(Object.assign(document.createElement('script'), { src: '/' + path, onload: () => resolve(window[name]) }))),
    };
    const load = async (path, imports) => (await WebAssembly.instantiate(await host.bytes(path), imports)).instance.exports;
  </script><script src="/app.js"></script>`;

let firefox: Browser;
beforeAll(async () => {
  firefox = await launch({ browser: 'firefox', executablePath: await ensureBrowser(FIREFOX), timeout: 120_000 });
});
afterAll(() => firefox?.close());

/** Runs this as the body of an async function, from line 1 of app.js. */
async function inFirefox(body: string, files = {}): Promise<Realm & { result: unknown }> {
  const server = await serve({ '/': PAGE, '/app.js': `async function main() { ${body} }`, ...files }, ISOLATED);
  onTestFinished(server.close);
  const page = await firefox.newPage();
  await page.goto(server.origin);
  const text = await page.evaluate(`main().then((result) => JSON.stringify(
    { result, ...globalThis[Symbol.for('wasm-memory.tracer')].realm() },
    (_, value) => (ArrayBuffer.isView(value) ? [...value] : value)))`);
  await page.close();
  return JSON.parse(text as string);
}

function framesOf({ frames, stacks }: Realm, stack: number) {
  const found = [];
  for (let id = stack; id !== NO_STACK; id = stacks.parent[id]) found.push(frames[stacks.frame[id]]);
  return found;
}

/** How many blocks came from each path of Wasm calls and lines of the work. Engines name JavaScript functions differently. */
function blocksByPath(realm: Realm) {
  const counts: Record<string, number> = {};
  for (const { stack, allocCount } of realm.sites) {
    const path = framesOf(realm, stack).flatMap(({ function: name, wasm, file, line }) => {
      if (wasm) return `${name} ${wasm.module}:${wasm.functionIndex}:${wasm.offset}`;
      return file?.endsWith('stack-work.cjs') ? `line ${line}` : [];
    });
    // Loading is asynchronous, and only V8 follows an await.
    if (path.some((step) => step.startsWith('line'))) counts[path.join()] = (counts[path.join()] ?? 0) + allocCount;
  }
  return counts;
}

test.each(Object.keys(globalThis.stackWork))("stacks are V8's: %s", async (name) => {
  const work = `stackWork[${JSON.stringify(name)}](host)`;
  const [here, there] = await Promise.all([
    inFirefox(`await ${work}`),
    runTraced(`const root = ${JSON.stringify(ROOT)}; require(root + 'test/firefox/stack-work.cjs');
      const host = { bytes: (path) => require('node:fs').readFileSync(path), script: (path) => require(root + path) };
      ${work}`),
  ]);
  expect(Object.keys(blocksByPath(there)).length).toBeGreaterThan(2);
  expect(blocksByPath(here)).toEqual(blocksByPath(there));
});

test.each(['notes-dwarf4.wasm', 'notes-dwarf5.wasm'])('the DWARF of %s gives lines of C', async (name) => {
  const realm = await inFirefox(`(await load('notes.wasm')).add_notes(3)`, { '/notes.wasm': fixture(name) });
  new Symbolicator().resolveSync(realm, { read: () => undefined, moduleBytes: () => fixture(name) });
  expect(titlesOf(realm)).toEqual(['new_note (notes.c:14)', 'write_note (notes.c:21)']);
});

test('a loop inside Wasm takes a handful of real stacks', async () => {
  const loop = `(func (export "loop") (param i32)
    (loop (call $free (call $malloc (i32.const 0))) (br_if 0 (local.tee 0 (i32.sub (local.get 0) (i32.const 1))))))`;
  const { result, totals } = await inFirefox(
    `const { loop } = await load('loop.wasm'), { captureStackTrace } = Error;
    let count = 0;
    Error.captureStackTrace = (...args) => (count++, captureStackTrace(...args));
    loop(5000);
    return count;`,
    { '/loop.wasm': withAllocator(loop) },
  );
  expect(totals.allocCount).toBe(5000);
  expect(result).toBeGreaterThan(0);
  expect(result).toBeLessThan(10);
});

test.each(['exact', 'auto'])('in %s mode a caller is named under more frames than Firefox shows', async (mode) => {
  const deep = `(func $deep (export "deep") (param i32)
    (if (local.get 0) (then (call $deep (i32.sub (local.get 0) (i32.const 1)))) (else (drop (call $malloc (i32.const 8))))))`;
  const realm = await inFirefox(
    `const tracer = globalThis[Symbol.for('wasm-memory.tracer')];
    tracer.settings.stacks = tracer.ledger.info.stackMode = '${mode}';
    const { deep } = await load('deep.wasm');
    function open() { for (const depth of [90, 125, 126, 127, 128]) deep(depth); }
    function save() { deep(1000); }
    open(); save();`,
    { '/deep.wasm': withAllocator(deep) },
  );
  const callers = [...realm.blocks.site].map((site) =>
    framesOf(realm, realm.sites[site].stack).find(({ line }) => line),
  );
  expect(callers.map((frame) => frame?.function)).toEqual([...Array(5).fill('open'), 'save']);
});

test('a module whose bytes are a SharedArrayBuffer is traced', async () => {
  const { totals } = await inFirefox(
    `const bytes = new Uint8Array(await host.bytes('heap.wasm')), shared = new SharedArrayBuffer(bytes.length);
    new Uint8Array(shared).set(bytes);
    (await WebAssembly.instantiate(shared)).instance.exports.malloc(8);`,
    { '/heap.wasm': withAllocator() },
  );
  expect(totals.allocCount).toBe(1);
});

test('our own frames are not shown', async () => {
  const realm = await inFirefox(
    `const { malloc } = await load('heap.wasm');
    WasmMemory.withLabel('work', function work() { malloc(8); });`,
    { '/heap.wasm': withAllocator() },
  );
  const shown = shownFrames(realm, realm.sites[0].stack).map((frame) => frame.function);
  expect(shown.slice(0, 3)).toEqual(['malloc', 'work', 'main']);
});

test('a trap and a leak of shadow stack have their lines', async () => {
  const realm = await inFirefox(
    `const wasm = await load('faulty.wasm', { env: { fail() { throw 1; } } });
    function poll() { try { wasm.refuse(); } catch {} }
    function save() { try { wasm.read(-1); } catch (error) { String(error); } }
    for (let i = 0; i < 100; i++) poll();
    save();`,
    { '/faulty.wasm': wat(FAULTY_MODULE, false) },
  );
  expect(findings(select(traceOf([realm]))).map(({ message }) => message)).toEqual([
    expect.stringMatching(/^Stack leak: poll \(app\.js:2:\d+\) leaks 48 B/),
    expect.stringMatching(/^Trap: .* trapped in save \(app\.js:3:\d+\): index out of bounds/),
  ]);
});
