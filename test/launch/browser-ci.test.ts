import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { CHROME } from '../../src/node/browser/browser-kinds.ts';
import { ensureBrowser } from '../../src/node/browser/ensure-browser.ts';
import { ROOT, startNode, workspace } from '../cli/workspace.ts';
import { serve } from '../support/serve.ts';

const manual = readFileSync(join(ROOT, 'docs/browser-ci.md'), 'utf8');

test("the manual's Puppeteer example records the demo's leak", async () => {
  const server = await serve();
  onTestFinished(server.close);
  const [, example] = manual.match(/## With the extension.*?```js(.+?)```/s);
  const { folder, path, cli } = workspace({
    'example.mjs': example.replace('http://localhost:5173/', `${server.origin}/demo/`),
  });
  mkdirSync(path('node_modules'));
  symlinkSync(ROOT, path('node_modules/wasm-memory'));
  symlinkSync(join(ROOT, 'node_modules/puppeteer-core'), path('node_modules/puppeteer-core'));

  const env = { CHROME_PATH: await ensureBrowser(CHROME) };
  expect(await startNode(['example.mjs'], { cwd: folder, env }).ended).toMatchObject({ code: 0, stderr: '' });

  const { code, stdout } = await cli('report', 'trace.json', '--fail-on', 'leaks,violations');
  expect(stdout).toContain('findProduct');
  expect(code).toBe(3);
});
