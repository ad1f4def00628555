import { expect, test } from 'vitest';
import { workspace } from '../cli/workspace.ts';
import { inspect, PATIENT, site } from '../extension/harness.ts';
import { readText, readTitles, showTab } from '../panel/driver.ts';
import { CHROME_EXTENSION, press, useChrome } from '../support/browser.ts';
import { PLANTED_APP, PLANTED_PAGE } from './planted-page.ts';

const chrome = useChrome({ extension: CHROME_EXTENSION });

test('"Check memory access" reloads the page, and a use after free shows with its three stacks', async () => {
  const { origin } = await site(PLANTED_PAGE);
  const { page, panel } = await inspect(chrome(), `${origin}/planted`);
  await page.waitForFunction('globalThis.done');
  expect(await page.evaluate("Symbol.for('wasm-memory.access-checks') in globalThis")).toBe(false);

  await press(panel, 'Settings');
  await Promise.all([page.waitForNavigation(PATIENT), panel.locator('label::-p-text(Check memory access)').click()]);
  await expect
    .poll(() => readText(panel, '.findings'), PATIENT)
    .toMatch(/Use after free: readLate .* read 1 byte, 4 bytes into/);
  await showTab(panel, 'Invalid frees');
  await expect.poll(() => readTitles(panel), PATIENT).toEqual(expect.arrayContaining(['Allocation', 'Free', 'Access']));
});

test('open --headless --check-access reaches a worker', async () => {
  const { origin } = await site({
    '/': "<script>new Worker('/worker.js', { type: 'module' }).onmessage = () => { window.done = true; };</script>",
    '/worker.js': `${PLANTED_APP} postMessage('');`,
  });
  const flags = ['--headless', '--check-access', '--until', 'window.done', '--fail-on', 'violations'];
  const { code, stderr } = await workspace().cli('open', origin, ...flags);
  expect([code, stderr]).toEqual([3, expect.stringContaining('Use after free: readLate')]);
});
