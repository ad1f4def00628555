import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { Worker } from 'node:worker_threads';
import { launch } from 'puppeteer-core';
import { expect, onTestFinished, test } from 'vitest';
import { FIREFOX } from '../../src/node/browser/browser-kinds.ts';
import { ensureBrowser } from '../../src/node/browser/ensure-browser.ts';
import { installTracer } from '../../src/tracer/install.ts';
import { useChrome } from '../support/browser.ts';
import { serve } from '../support/serve.ts';
import { observeApi } from './observe-api.js';
import { withAllocator } from './wat.ts';

const IMPORTS = '(import "env" "memory" (memory 1)) (import "env" "hello" (func))';
const subject = [...withAllocator('(table (export "table") 1 funcref) (elem (i32.const 0) $malloc)', IMPORTS)];
/** It reads a global that does not exist, and that rewriting would add. */
const invalid = [...withAllocator('(func (drop (global.get 1)))')];

const untraced = await observeApi(subject, invalid);
const { ledger } = installTracer();
const chrome = useChrome();

test('an app in Node sees no difference', async () => {
  expect(await observeApi(subject, invalid)).toEqual(untraced);
  expect(ledger.modules.rows).toMatchObject([{ traced: true }]);
  expect(ledger.totals.allocCount).toBe(untraced.shapes.length);
});

const TRACER_SCRIPT = readFileSync('dist/lib/register.iife.js', 'utf8');
const allocCount = () => globalThis[Symbol.for('wasm-memory.tracer')].ledger.totals.allocCount;

async function expectNoDifference(evaluate) {
  const before = await evaluate(observeApi, subject, invalid);
  await evaluate(
    (text) => void document.head.append(Object.assign(document.createElement('script'), { text })),
    TRACER_SCRIPT,
  );
  expect(await evaluate(observeApi, subject, invalid)).toEqual(before);
  expect(await evaluate(allocCount)).toBe(before.shapes.length);
}

async function blankPage() {
  const server = await serve({ '/': '' });
  onTestFinished(server.close);
  return server.origin;
}

test('an app in Chrome sees no difference', async () => {
  const page = await chrome().newPage();
  await page.goto(await blankPage());
  await expectNoDifference(page.evaluate.bind(page));
  expect(await page.evaluate(() => [Error.stackTraceLimit, 'prepareStackTrace' in Error])).toEqual([10, false]);
});

test('an app in Firefox sees no difference', async () => {
  const firefox = await launch({ browser: 'firefox', executablePath: await ensureBrowser(FIREFOX), timeout: 120_000 });
  onTestFinished(() => firefox.close());
  const page = await firefox.newPage();
  await page.goto(await blankPage());
  await expectNoDifference(page.evaluate.bind(page));
});

test('calls that JSPI suspends and interleaves keep their own callers', async () => {
  const work = `(func (export "work") (param i32) (drop (call $malloc (local.get 0))) (call $wait) (drop (call $malloc (local.get 0))))`;
  const bytes = withAllocator(work, '(import "env" "wait" (func $wait)) (memory (export "memory") 1)');
  const page = await chrome().newPage();
  await page.goto(await blankPage());
  await page.addScriptTag({ content: TRACER_SCRIPT });
  const blocks = await page.evaluate(
    async (list) => {
      const wait = new WebAssembly.Suspending(async () => {});
      const { instance } = await WebAssembly.instantiate(Uint8Array.from(list), { env: { wait } });
      const work = WebAssembly.promising(instance.exports.work);
      const { ledger } = globalThis[Symbol.for('wasm-memory.tracer')];
      const seen = [];
      const callers = { small: () => work(1), large: () => work(2) };
      const namesOf = (stack) => ledger.stacks.framesOf(stack).map((frame) => frame.function);
      ledger.observe({
        allocated: ({ size, stack }) => seen.push([size, namesOf(stack).find((name) => name in callers) ?? null]),
      });
      await Promise.all([callers.small(), callers.large()]);
      return seen;
    },
    [...bytes],
  );
  expect(blocks).toEqual([
    [1, 'small'],
    [2, 'large'],
    [1, 'small'],
    [2, 'large'],
  ]);
});

test('a module posted to a realm without the tracer runs there', async () => {
  const module = new WebAssembly.Module(
    withAllocator('(func $start (drop (call $malloc (i32.const 8)))) (start $start)'),
  );
  const script = `const { parentPort, workerData } = require('node:worker_threads');
    parentPort.postMessage(new WebAssembly.Instance(workerData).exports.realloc(64, 100));`;
  const [address] = await once(new Worker(script, { eval: true, workerData: module, execArgv: [] }), 'message');
  expect(address).toBe(80);
});

test("the app's stack settings are left as they were, and its formatter is not called", () => {
  const { stackTraceLimit, prepareStackTrace } = Error;
  let calls = 0;
  const formatter = () => `formatted ${++calls}`;
  Object.assign(Error, { stackTraceLimit: 3, prepareStackTrace: formatter });
  try {
    new WebAssembly.Instance(new WebAssembly.Module(withAllocator())).exports.malloc(8);
    expect([Error.stackTraceLimit, Error.prepareStackTrace, calls]).toEqual([3, formatter, 0]);
  } finally {
    Object.assign(Error, { stackTraceLimit, prepareStackTrace });
  }
});
