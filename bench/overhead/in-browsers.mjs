import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { build } from 'esbuild';
import { runnerImport } from 'vite';
import { bundleTracer, OUT } from './bundle.mjs';
import { COLUMNS, header, row, timeVariants, VARIANTS } from './variants.mjs';
import { WORKLOADS } from './workloads.mjs';

const source = async (path) => (await runnerImport(`./${path}`)).module;
const PAGE =
  '<script src="/node_modules/sql.js/dist/sql-wasm.js"></script>' +
  '<script src="/node_modules/canvaskit-wasm/bin/canvaskit.js"></script><script type="module" src="/page.js"></script>';

/** Otherwise Firefox's clock counts whole milliseconds. */
const FINE_CLOCK = { 'cross-origin-opener-policy': 'same-origin', 'cross-origin-embedder-policy': 'require-corp' };

/** The built extension traces the page, with DevTools open on our tab for every variant. */
export async function compareInChrome({ only }) {
  const { launchChrome } = await source('src/node/browser/launch-chrome.ts');
  const { openPanel } = await source('src/node/browser/open-panel.ts');
  const { openControlPage } = await source('src/node/browser/control-page.ts');
  const { serve } = await source('test/support/serve.ts');
  const routes = await pageFiles();
  const browser = await launchChrome({ extension: 'dist/chrome' });
  // Tracing is per site, so each variant gets a port of its own.
  const servers = Object.fromEntries(await Promise.all(VARIANTS.map(async (name) => [name, await serve(routes)])));
  try {
    const control = await openControlPage(browser);
    for (const stacks of ['off', 'sampled', 'auto', 'exact'])
      await control.startTracing(servers[stacks].origin, { stacks });
    await control.close();
    console.log(header(await browser.version(), COLUMNS));
    for (const workload of Object.keys(WORKLOADS).filter((name) => name.includes(only))) {
      const times = await timeVariants(VARIANTS, async (variant) => {
        const page = await browser.newPage();
        await page.goto(servers[variant].origin);
        await openPanel(page);
        await page.evaluate((...args) => globalThis.prepare(...args), workload, variant);
        const time = async () => {
          await page.bringToFront();
          return page.evaluate(() => globalThis.measure());
        };
        return { time, stop: () => page.close() };
      });
      console.log(row(workload, times));
    }
  } finally {
    await browser.close();
    for (const server of Object.values(servers)) await server.close();
  }
}

/** Each variant has a frame, which loads the tracer itself. */
export async function compareInFirefox({ only }) {
  const { launchFirefox } = await source('test/firefox/firefox.ts');
  const { serve } = await source('test/support/serve.ts');
  const server = await serve(
    { ...(await pageFiles()), '/all': '<iframe src="/"></iframe>'.repeat(VARIANTS.length) },
    FINE_CLOCK,
  );
  const firefox = await launchFirefox(resolve('dist/firefox'));
  try {
    console.log(header(await firefox.inPage(() => navigator.userAgent.split(' ').at(-1)), COLUMNS));
    for (const workload of Object.keys(WORKLOADS).filter((name) => name.includes(only))) {
      await firefox.goto(`${server.origin}/all`);
      const times = await timeVariants(VARIANTS, async (variant) => {
        const frame = VARIANTS.indexOf(variant);
        const run = (code) => firefox.inPage((index, text) => frames[index].eval(text), frame, code);
        await run(`prepare(${JSON.stringify(workload)}, '${variant}', false)`);
        return { time: () => run('measure()'), stop() {} };
      });
      console.log(row(workload, times));
    }
  } finally {
    await firefox.close();
    await server.close();
  }
}

async function pageFiles() {
  await bundleTracer();
  const { outputFiles } = await build({
    entryPoints: ['bench/overhead/page.mjs'],
    bundle: true,
    format: 'esm',
    write: false,
    external: ['/tracer.mjs', 'fs/promises', 'module'],
    alias: { '@automerge/automerge': './node_modules/@automerge/automerge/dist/cjs/fullfat_base64.cjs' },
    logLevel: 'error',
  });
  return {
    '/': PAGE,
    '/page.js': outputFiles[0].contents,
    '/tracer.mjs': readFileSync(`${OUT}/tracer.mjs`),
    '/bench/overhead/built/loop.wasm': readFileSync('bench/overhead/built/loop.wasm'),
  };
}
