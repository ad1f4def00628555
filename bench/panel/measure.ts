import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { choose, readTotals, showTab } from '../../test/panel/driver.ts';
import { downloadFrom, press } from '../../test/support/browser.ts';

const TYPING_PAUSE = 150;
const SEARCHES = ['handler12', 'size>300'];
const TYPING_TABS = ['Suspects', 'Allocations', 'Flame graph', 'Call tree', 'Histograms', 'Heap map'];

/** Works the panel while batches arrive. Returns lists of milliseconds by the name of what was timed.
 * With `only`, it just types in the views of that name. */
export async function measure(browser, origin, size, only = '') {
  const page = await browser.newPage();
  page.setDefaultTimeout(300_000);
  await page.setViewport({ width: 1280, height: 600 });
  await page.goto(origin);
  await page.evaluate((given) => bench.start(given), size);
  await page.waitForFunction(
    (count) => document.querySelector('[data-total=liveCount]')?.dataset.value >= count,
    { polling: 200 },
    size.blockCount,
  );
  const take = (list) => page.evaluate((name) => bench[name].splice(0), list);
  const times = { 'task, while connecting': await take('longTasks') };

  for (const tab of TYPING_TABS.filter((title) => title.includes(only))) {
    await showTab(page, tab);
    await sleep(1000);
    await take('paints');
    await take('results');
    for (const search of SEARCHES) await typeAndErase(page, search);
    times[`keystroke, ${tab}`] = await take('paints');
    times[`result, ${tab}`] = await take('results');
  }

  if (only) {
    await page.close();
    return { times };
  }

  await showTab(page, 'Allocations');
  await choose(page, 'Group by', 'By stack');
  await sleep(1000);
  await take('paints');
  for (const sorter of [...(await page.$$('.sorter')), ...(await page.$$('.sorter'))]) {
    await sorter.click();
    await sleep(400);
  }
  times.sort = await take('paints');
  times['task, in use'] = await take('longTasks');

  let start = performance.now();
  const { bytes } = await downloadFrom(browser, () => press(page, 'Export'));
  times.export = [performance.now() - start];
  times['task, exporting'] = await take('longTasks');

  await page.evaluate(() => bench.stop());
  await showTab(page, 'Suspects');
  const folder = await mkdtemp(join(tmpdir(), 'wasm-memory-bench-'));
  await writeFile(join(folder, 'trace.json'), bytes);
  const [chooser] = await Promise.all([page.waitForFileChooser(), press(page, 'Import')]);
  start = performance.now();
  await chooser.accept([join(folder, 'trace.json')]);
  await page.waitForSelector('button[aria-label="Close the file"]');
  await page.evaluate(() => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve))));
  times.open = [performance.now() - start];
  if ((await readTotals(page)).liveCount < size.blockCount) throw new Error('The opened trace lacks blocks.');

  await rm(folder, { recursive: true });
  await page.close();
  return { times, fileBytes: bytes.length };
}

async function typeAndErase(page, search) {
  await page.focus('input[aria-label=Filter]');
  const before = await readTotals(page);
  await page.keyboard.type(search, { delay: TYPING_PAUSE });
  await page.waitForSelector('[aria-busy=false]');
  if ((await readTotals(page)).liveCount >= before.liveCount) throw new Error(`“${search}” narrowed nothing.`);
  for (const _ of search) await page.keyboard.press('Backspace', { delay: TYPING_PAUSE });
  await page.waitForSelector('[aria-busy=false]');
}
