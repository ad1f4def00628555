import { cpus, loadavg } from 'node:os';
import { launchChrome } from '../../src/node/browser/launch-chrome.ts';
import { buildPage } from '../../test/panel/build-page.ts';
import { serve } from '../../test/support/serve.ts';
import { measure } from './measure.ts';

const FULL = { blockCount: 1_000_000, siteCount: 20_000 };
const TENTH = { ...FULL, blockCount: 100_000 };
/** Milliseconds, by the first word of what is timed. */
const TARGETS = { keystroke: 100, result: 100, sort: 100, task: 200, export: 5000, open: 5000 };

const only = process.argv[2];
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const worst = (values) => Math.max(0, ...values);

const server = await serve(await buildPage('bench/panel/page.ts'));
const browser = await launchChrome();
try {
  console.log(`${await browser.version()}, ${cpus().length} × ${cpus()[0].model}, load ${loadavg()[0].toFixed(1)}`);
  const tenth = await measure(browser, server.origin, TENTH, only);
  const full = await measure(browser, server.origin, FULL, only);
  const file = only ? '' : `; the file has ${Math.round(full.fileBytes / 1e6)} MB`;
  console.log(`1,000,000 live blocks, 20,000 sites${file}.\n`);
  console.log('| Timed | Median, ms | Worst, ms | Target, ms | Against 100,000 blocks |\n|---|--:|--:|--:|--:|');
  for (const [name, times] of Object.entries(full.times)) {
    const target = TARGETS[name.split(',')[0]];
    // The browser reports only tasks of 50 ms or more, so their median would say nothing.
    const isTask = name.startsWith('task');
    const cells = [
      name,
      isTask ? '' : Math.round(median(times)),
      times.length > 0 ? Math.round(worst(times)) : '< 50',
      worst(times) <= target ? target : `${target}, missed`,
      isTask ? '' : `${(median(times) / median(tenth.times[name])).toFixed(1)}×`,
    ];
    console.log(`| ${cells.join(' | ')} |`);
  }
} finally {
  await browser.close();
  await server.close();
}
