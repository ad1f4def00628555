import { expect, it, onTestFinished, vi } from 'vitest';
import { showPage } from '../../src/node/browser/show-page.ts';
import { PAINT_ROUTES, STRICT_POLICY } from '../extension/paint-app.ts';
import { readText, readTotals, showTab } from '../panel/driver.ts';
import { CHROME_EXTENSION, useChrome } from '../support/browser.ts';
import { serve } from '../support/serve.ts';
import { toyBytes } from '../testing/toy.ts';

const chrome = useChrome({ extension: CHROME_EXTENSION });

const PAGE = `<script type="module">
  import { WasmBuffer } from '/dist/lib/dispose.js';
  import { record } from '/dist/lib/testing.js';
  const c = (await WebAssembly.instantiate(new Uint8Array([${toyBytes()}]))).instance.exports;
  const open = (len, label) => new WasmBuffer(c.malloc(len), len, label, c.free);
  globalThis.kept = open(300, 'kept');
  const twice = open(20, 'twice');
  twice.dispose();
  twice.dispose();
  c.skipZeroing.value = 1;
  record(() => c.free(c.calloc(1, 8)));
</script>`;

it("what the page's copy of the package records shows in the DevTools tab", async () => {
  const server = await serve({ '/': PAGE });
  onTestFinished(() => server.close());
  const { panel } = await showPage(chrome(), server.origin);
  const eventually = (check) => vi.waitFor(check, { timeout: 90_000, interval: 200 });

  await eventually(async () => expect(await readTotals(panel)).toMatchObject({ allocCount: 3, liveBytes: 300 }));
  await showTab(panel, 'Audits');
  await eventually(async () => expect(await readText(panel)).toMatch(/twice\s+disposed twice.*kept\s+not yet/s));
  await showTab(panel, 'Invalid frees');
  await eventually(async () => expect(await readText(panel)).toContain('non-zeroed-alloc'));
});

it('findLeaks() works in a page under a strict policy, with no help from the extension', async () => {
  const server = await serve(PAINT_ROUTES, STRICT_POLICY);
  onTestFinished(() => server.close());
  const page = await chrome().newPage();
  onTestFinished(() => page.close());
  await page.goto(`${server.origin}/paint-idle`);
  const leaks = await page.evaluate(`import('/dist/lib/index.js').then(async ({ findLeaks, exportTrace }) => {
    await start(3);
    return { ...(await findLeaks()), saved: exportTrace().realms[0].scan.evidence, intrusions };
  })`);

  expect(leaks).toMatchObject({ evidence: 'wrappers', saved: 'wrappers', intrusions: [] });
  expect(leaks).toHaveProperty('verdict', expect.stringMatching(/^Leak: drawFrame .* lost 3 Paint/));
});
