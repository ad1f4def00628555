import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { CHROME } from '../../src/node/browser/browser-kinds.ts';
import { ensureBrowser } from '../../src/node/browser/ensure-browser.ts';
import { readTrace } from '../../src/trace/read-trace.ts';
import { type Server, serve } from '../support/serve.ts';
import { toyBytes } from '../testing/toy.ts';
import { usePackedPackage } from './packed.ts';

const makeProject = usePackedPackage();

const LIBRARY = `const { malloc, free } = (await WebAssembly.instantiateStreaming(fetch('/toy.wasm'))).instance.exports;
// Small addresses would be held by any count or line number that equals them.
globalThis.padding = [{ at: malloc(65_000) }, { at: malloc(65_000) }];
const finalizers = new FinalizationRegistry(free);
export class Shape {
  constructor() { this.ptr = malloc(48); finalizers.register(this, this.ptr, this); }
  free() { finalizers.unregister(this); free(this.ptr); }
}`;
const APP = `import { Shape } from './vendor/shapes.js';
const kept = [];
export const actions = {
  keep() { kept.push(new Shape()); new Shape().free(); },
  drop() { new Shape(); },
  twice() { const shape = new Shape(); shape.free(); shape.free(); },
  undo() { kept.pop().free(); },
};`;
const PAGE = `<script type="module">
  import { actions } from './app.js';
  const inWorker = (name) => new Promise((resolve) => { (window.worker = new Worker('worker.js?' + name, { type: 'module' })).onmessage = () => resolve(); });
  Object.assign(window, actions, { inWorker, ready: true });
</script>`;
// It waits, because on a loaded machine a worker may start before the tracer.
const WORKER = `while (!globalThis.WasmMemory) await new Promise((resolve) => setTimeout(resolve, 10));
(await import('./app.js')).actions[location.search.slice(1)]();
postMessage(0);`;

let server: Server;
beforeAll(async () => {
  server = await serve({
    '/': PAGE,
    '/app.js': APP,
    '/vendor/shapes.js': LIBRARY,
    '/worker.js': WORKER,
    '/toy.wasm': toyBytes(),
  });
});
afterAll(() => server.close());

async function runTests(files: Record<string, string>) {
  const use = { baseURL: server.origin, launchOptions: { executablePath: await ensureBrowser(CHROME) } };
  const config = { workers: 1, timeout: 100_000, reporter: 'json', use };
  const project = makeProject({ ...files, 'playwright.config.js': `module.exports = ${JSON.stringify(config)};` });
  const { stdout, output } = await project.run('playwright', 'test');
  const specsOf = ({ specs = [], suites = [] }) => [...specs, ...suites.flatMap(specsOf)];
  const specs = specsOf(JSON.parse(stdout));
  expect(specs, output).not.toEqual([]);
  return Object.fromEntries(specs.map(({ title, tests }) => [title, tests[0].results[0]]));
}

it("checks the user's own page and its workers, from ES modules and CommonJS", async () => {
  const results = await runTests({
    'a.spec.mjs': `import { test as base } from '@playwright/test';
      import { fixtures } from 'wasm-memory/playwright';
      const test = base.extend({
        async page({ page }, use) {
          await page.goto('/');
          await page.waitForFunction('window.ready');
          await use(page);
          await page.close();
        },
      }).extend(fixtures);
      test('keeps', async ({ page }) => { await page.evaluate('keep()'); await page.evaluate('inWorker("keep")'); });
      test('drops', async ({ page }) => { await page.evaluate('drop()'); await page.evaluate('inWorker("drop")'); });
      const inRounds = (work) => async ({ page }) => {
        for (let round = 0; round < 5; round++) await page.evaluate(work + '; WasmMemory.round()');
      };
      test('leaves over', inRounds('keep()'));
      test('undoes', inRounds('keep(); undo()'));`,
    'b.spec.js': `const { test } = require('wasm-memory/playwright');
      test.use({ wasmMemory: { reportOnly: true } });
      test('leaves', async ({ page }) => {
        await page.goto('/');
        await page.waitForFunction('window.ready');
        await page.evaluate('twice()');
        await page.goto('about:blank');
      });`,
  });
  expect(results.keeps).toMatchObject({ errors: [], annotations: [] });
  const { realms } = readTrace(readFileSync(results.keeps.attachments[0].path));
  expect(realms.map(({ kind, scan }) => [kind, scan.evidence])).toEqual([
    ['page', 'snapshot'],
    ['worker', 'snapshot'],
  ]);

  const [{ message }] = results.drops.errors;
  expect(message).toContain('a leak of 2 Shape');
  expect(message).toMatch(/\S*drop \(app\.js:5:\d+\) dropped 2 Shape/);

  expect(results['leaves over'].errors[0].message).toMatch(
    /Each round leaves 1 Shape, 48 B, from \S*keep \(app\.js:4:.*4 of 4 rounds/,
  );
  expect(results.undoes.errors).toEqual([]);

  expect(results.leaves).toMatchObject({
    errors: [],
    annotations: [
      { description: expect.stringContaining('for violations only') },
      { description: expect.stringMatching(/double-free.*app\.js:6:/s) },
    ],
  });
});
