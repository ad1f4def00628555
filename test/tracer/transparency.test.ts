import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { expect, test } from 'vitest';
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

test('an app in Chrome sees no difference', async () => {
  const server = await serve({ '/': '' });
  const page = await chrome().newPage();
  await page.goto(server.origin);
  const before = await page.evaluate(observeApi, subject, invalid);
  await page.addScriptTag({ url: '/dist/lib/register.iife.js' });
  expect(await page.evaluate(observeApi, subject, invalid)).toEqual(before);
  const counted = await page.evaluate('globalThis[Symbol.for("wasm-memory.tracer")].ledger.totals.allocCount');
  expect(counted).toBe(before.shapes.length);
  await server.close();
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
