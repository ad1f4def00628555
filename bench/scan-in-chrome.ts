// Times Find leaks and the scan of `open --headless`, in a page with a 200 MB JavaScript heap.

import { readFile } from 'node:fs/promises';
import type { Browser } from 'puppeteer-core';
import { openControlPage } from '../src/node/browser/control-page.ts';
import { launchChrome } from '../src/node/browser/launch-chrome.ts';
import { scanOverCdp } from '../src/node/browser/scan-over-cdp.ts';
import { readTrace } from '../src/trace/read-trace.ts';
import { countedApp, countedPage } from '../test/extension/counted-app.ts';
import { serve } from '../test/support/serve.ts';

const BLOCK_COUNTS = [100_000, 1_000_000];
const BALLAST = `<script>
  globalThis.rows = Array.from({ length: 1e6 }, (_, id) => ({ id, text: String(id).padEnd(160).toUpperCase() }));
</script>`;
/** What the button runs in the page. Returns how long that took, and its longest silence. */
const TIMED_SCAN = `(async () => {
  const times = [performance.now()];
  await globalThis[Symbol.for('wasm-memory.scan')](() => times.push(performance.now()));
  times.push(performance.now());
  return [times.at(-1) - times[0], Math.max(...times.slice(1).map((time, at) => time - times[at]))];
})()`;

/** Of a page that keeps them in module scope, a thousand of them with a block. */
const WALKED_PAGE = `<script>${countedApp().replace('globalThis.counters', 'globalThis.malloc = wasm.malloc; globalThis.counters')}</script>
<script type="module">
  const rows = Array.from({ length: 200_000 }, (_, id) => ({ id, name: 'row ' + id, pointer: id % 200 ? 0 : malloc(24) }));
  onclick = () => rows;
</script>`;

/** Times the whole of Find leaks, as the extension runs it with and without naming holders. */
export async function measureWalk(browser: Browser): Promise<void> {
  const server = await serve({ '/': WALKED_PAGE });
  const page = await browser.newPage();
  const control = await openControlPage(browser);
  try {
    await control.startTracing(server.origin, {});
    await page.goto(server.origin);
    const rows = [];
    for (const holders of [false, true]) {
      const start = performance.now();
      await control.findLeaks({ holders });
      const seconds = Number(((performance.now() - start) / 1000).toFixed(1));
      const { groups = [] } = readTrace(await control.readTrace()).realms.at(-1)?.scan ?? {};
      const found = groups.map(({ count, state, holder = '' }) => `${count} ${state} ${holder}`).join(', ');
      rows.push({ '200,000 objects, naming holders': holders, 'Find leaks, s': seconds, found });
    }
    console.table(rows);
  } finally {
    await Promise.all([control.close(), page.close(), server.close()]);
  }
}

export async function measureScanInChrome(): Promise<void> {
  const server = await serve(
    Object.fromEntries(BLOCK_COUNTS.map((count) => [`/${count}`, countedPage(count, BALLAST)])),
  );
  const browser = await launchChrome({ extension: 'dist/chrome' });
  const script = await readFile('dist/chrome/content-script/scan.iife.js', 'utf8');
  const seconds = (time: number): number => Number((time / 1000).toFixed(1));
  try {
    const control = await openControlPage(browser);
    await control.startTracing(server.origin, {});
    await control.close();
    const rows = [];
    for (const blocks of BLOCK_COUNTS) {
      const page = await browser.newPage();
      await page.goto(`${server.origin}/${blocks}`, { timeout: 0 });
      await page.evaluate(script);
      const [button, silence] = (await page.evaluate(TIMED_SCAN)) as number[];

      const session = await page.createCDPSession();
      const { usedSize } = await session.send('Runtime.getHeapUsage');
      let snapshot = 0;
      const send = session.send.bind(session);
      session.send = async (method, ...rest) => {
        const start = performance.now();
        const answer = await send(method, ...rest);
        if (method === 'HeapProfiler.takeHeapSnapshot') snapshot = performance.now() - start;
        return answer;
      };
      const start = performance.now();
      await scanOverCdp(session);
      rows.push({
        blocks,
        'JavaScript heap, MB': Math.round(usedSize / 1e6),
        'Find leaks, s': seconds(button),
        'longest silence, s': seconds(silence),
        'snapshot, s': seconds(snapshot),
        'beyond the snapshot, s': seconds(performance.now() - start - snapshot),
        notes: await page.evaluate("[...globalThis[Symbol.for('wasm-memory.tracer')].ledger.notes.keys()].join(' ')"),
      });
      await page.close();
    }
    console.table(rows);
    await measureWalk(browser);
  } finally {
    await Promise.all([browser.close(), server.close()]);
  }
}
