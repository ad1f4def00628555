import { expect, test } from 'vitest';
import { readHistogram, readText, showTab, typeFilter } from '../panel/driver.ts';
import { CHROME_EXTENSION, press, useChrome } from '../support/browser.ts';
import { ERRING_GLUE, ERRING_MODULE } from '../support/erring-module.ts';
import { FAULTY_MODULE } from '../support/faulty-module.ts';
import { wat } from '../tracer/wat.ts';
import { exported, inspect, PATIENT, site } from './harness.ts';

const chrome = useChrome({ extension: CHROME_EXTENSION });

const APP = `const loaded = WebAssembly.instantiateStreaming(fetch('faulty.wasm'), { env: { fail() { throw 1; } } });
  const ready = loaded.then(({ instance }) => { window.wasm = instance.exports; wasm.malloc(64); });
  function poll() { wasm.stackAlloc(16); }
  function save() { wasm.mustAllocate(500000); }
  function preview() { try { wasm.read(-1); } catch (error) { console.error(error); } }`;

test('the tab leads with a stack leak, then with a trap, caught or not', async () => {
  const routes = { '/': '<script src="app.js"></script>', '/app.js': APP, '/faulty.wasm': wat(FAULTY_MODULE, false) };
  const { page, panel } = await inspect(chrome(), (await site(routes)).origin);
  const findings = () => expect.poll(() => readText(panel, '.findings'), PATIENT);

  await page.evaluate('ready.then(() => { for (let i = 0; i < 100; i++) poll(); })');
  await findings().toMatch(/^Stack leak: poll \(app\.js:3:\d+\) leaks 16 B/);
  await page.evaluate('preview()');
  await findings().toMatch(/Trap: faulty\.wasm trapped in preview \(app\.js:5:\d+\): memory access out of bounds/);
  await findings().toMatch('turn on “Check memory access” in the settings');

  await press(panel, 'Clear');
  await findings().not.toMatch('Trap');
  await page.evaluate('void ready.then(save)');
  await findings().toMatch(/^Trap: .* in save \(app\.js:4:\d+\): unreachable\. An allocation of 500 kB had failed/);
  expect((await exported(chrome(), panel)).realms[0].heaps[0].trap).toMatchObject({ uncaught: true, count: 1 });
});

test('blocks grow older while the page does nothing', async () => {
  const routes = { '/': '<script src="app.js"></script>', '/app.js': APP, '/faulty.wasm': wat(FAULTY_MODULE, false) };
  const { panel } = await inspect(chrome(), (await site(routes)).origin);
  await showTab(panel, 'Histograms');
  await typeFilter(panel, 'age>3s');
  await expect.poll(() => readText(panel, '.status-bar'), PATIENT).toMatch('Selected: 64 B live');
  expect(Object.keys(await readHistogram(panel, 'Lifespan'))).toEqual([expect.stringMatching(/^< (10|30|100) s$/)]);
});

test('the tab leads with an error that the page threw, caught or not', async () => {
  const routes = {
    '/': '<script src="node_modules/erring/glue.js"></script><script src="app.js"></script>',
    '/node_modules/erring/glue.js': ERRING_GLUE,
    '/erring.wasm': wat(ERRING_MODULE, false),
    '/app.js': `const ready = WebAssembly.instantiateStreaming(fetch('erring.wasm'), imports).then(({ instance }) => {
        window.lib = bind(instance.exports); window.cached = new Uint8Array(lib.memory.buffer); lib.malloc(8); });
      function load() { return lib.malloc(100000); }
      function fill() { try { cached.set([1], load()); } catch (error) { console.error(error); } }
      function redraw() { lib.borrow(); }
      function move() { lib.borrow(redraw); }
      function poll() { try { lib.visit(() => { throw 1; }); } catch {} }`,
  };
  const { page, panel } = await inspect(chrome(), (await site(routes)).origin);
  const findings = () => expect.poll(() => readText(panel, '.findings'), PATIENT);

  await page.evaluate('ready.then(() => { for (let i = 0; i < 100; i++) poll(); })');
  await findings().toMatch(/^Stack leak: poll \(app\.js:7:\d+\) leaks 48 B/);
  await page.evaluate('fill()');
  await findings().toMatch(/^Detached buffer: fill \(app\.js:4:\d+\) .* grew in load \(app\.js:3:/);
  await press(panel, 'Clear');
  await findings().not.toMatch('Detached');
  await page.evaluate('void ready.then(move)');
  await findings().toMatch(/^Recursive use of an object: redraw \(app\.js:5:\d+\) .* move \(app\.js:6:/);
});
