// One page or program gets the same answer about its rounds wherever it is watched.
import { expect, test } from 'vitest';
import { workspace } from '../cli/workspace.ts';
import { countedApp } from '../extension/counted-app.ts';
import { expectText, inspect, PATIENT, site } from '../extension/harness.ts';
import { readText } from '../panel/driver.ts';
import { CHROME_EXTENSION, press, useChrome } from '../support/browser.ts';

const chrome = useChrome({ extension: CHROME_EXTENSION });

const ROUTES = {
  '/': '<!doctype html><script src="/page.js"></script>',
  '/worker.js': `${countedApp()}; leak(50); onmessage = ({ data }) => postMessage(self[data](2));`,
  '/page.js': `const worker = new Worker('/worker.js');
    function search() { worker.postMessage(location.hash.slice(1)); }
    globalThis.act = () => new Promise((resolve) => { worker.onmessage = () => setTimeout(resolve, 20); search(); });
    if (location.search) (async () => {
      for (let i = 0; i < 5; i++) { await act(); await WasmMemory.round(); await new Promise((r) => setTimeout(r, 20)); }
      window.done = true;
    })();`,
};
const LEFT = /Each round leaves 48 B from search \(page\.js:2:\d+\)\. 4 of 4 rounds\./;

test.each([
  ['leak', LEFT],
  ['churn', /Nothing is left from 4 rounds\./],
])('the button Round judges what a worker keeps of the work of "%s"', async (work, sentence) => {
  const { origin } = await site(ROUTES);
  const { page, panel } = await inspect(chrome(), `${origin}/#${work}`, { workers: true });
  for (let round = 1; round <= 5; round++) {
    await page.evaluate('act()');
    await expectText(panel, 'Suspects');
    await press(panel, 'Round');
    await expectText(panel, round < 3 ? `That was round ${round}` : `${round - 1} rounds`);
  }
  await expect.poll(() => readText(panel), PATIENT).toMatch(sentence);
});

test("open --headless says the same of the page's own calls of round()", async () => {
  const { origin } = await site(ROUTES);
  const folder = workspace();
  await folder.cli('open', `${origin}/?auto#leak`, '--headless', '--until', 'window.done');
  const { suspects } = JSON.parse((await folder.cli('report', 'wasm-memory-trace.json', '--json')).stdout);
  expect(suspects.find(({ title }) => title.function === 'search')).toMatchObject({
    title: { line: 2 },
    perRound: { bytes: 48 },
  });
});

test('the page of run --live has the button too', async () => {
  const server = workspace({
    'app.cjs': `const { heap } = require('./heap.cjs');
      const open = (globalThis.open = [heap.malloc(8)]);
      process.stdin.on('data', function serve() { console.log('served', open.push(heap.malloc(4000)) - 1); });`,
  }).start(['run', '--live', 'app.cjs']);
  const page = await chrome().newPage();
  await page.goto(await server.printed(/http:\S+\//, 'stderr'));
  for (let round = 1; round <= 3; round++) {
    server.child.stdin.write('request');
    await server.printed(`served ${round}`);
    await expect.poll(() => readText(page), PATIENT).toContain('Suspects');
    await press(page, 'Round');
    await expect.poll(() => readText(page), PATIENT).toContain(round < 3 ? `That was round ${round}` : '2 of 2 rounds');
  }
  server.child.stdin.end();
  expect((await server.ended).stderr).toMatch(/Each round leaves 4\.0 kB from .*serve/);
});
