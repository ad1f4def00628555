import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { instrument } from '../../src/wasm/rewrite/instrument.ts';
import { useChrome } from '../support/browser.ts';
import { toyBytes } from '../testing/toy.ts';
import { makeProject } from './project.ts';

/** Leaves an async generator in each way, and lists what was freed. Needs `malloc` and `free`. */
const SCOPES = `
  const freed: string[] = [];
  function open(label: string) {
    return new WasmBuffer(malloc(16), 16, label, { free: (ptr) => [free(ptr), freed.push(label)] });
  }
  async function* chunks(label: string) {
    using buffer = open(label);
    yield buffer.ptr;
    if (label === 'thrown') throw new Error(label);
    yield buffer.ptr;
  }
  async function useBuffers() {
    for await (const _ of chunks('finished'));
    for await (const _ of chunks('abandoned')) break;
    try {
      for await (const _ of chunks('thrown'));
    } catch {}
    {
      using twice = open('twice');
      twice.dispose();
    }
    open('forgotten');
    debugDispose(debugRegister({}));
    return { freed, left: reportLeakedBuffers().map(({ label }) => label), stats: memoryStats };
  }`;

const IMPORT_DISPOSE = `import { debugDispose, debugRegister, memoryStats, reportLeakedBuffers, WasmBuffer } from 'wasm-memory/dispose';`;
const PLAIN_APP = `${IMPORT_DISPOSE}
  const malloc = (size: number) => size * 64;
  const free = (ptr: number) => {};
  ${SCOPES}
  console.log(JSON.stringify(await useBuffers()));`;

const FREED = ['finished', 'abandoned', 'thrown', 'twice'];
const AUDITED = { freed: FREED, left: ['forgotten'], stats: { allocated: 80, freed: 64, peak: 16 } };

async function bundle(project, ...flags) {
  const args = ['app.mts', '--bundle', '--format=esm', '--target=es2022', '--outfile=app.mjs', ...flags];
  await project.succeed('esbuild', ...args);
  return readFileSync(join(project.folder, 'app.mjs'), 'utf8');
}

describe('`using`, in async generators too,', () => {
  it('frees when TypeScript compiles it', async () => {
    const project = makeProject({ 'app.mts': PLAIN_APP });
    await project.succeed('tsc', 'app.mts', '--target', 'es2022', '--module', 'nodenext');
    expect(await project.json('node', 'app.mjs')).toEqual(AUDITED);
  });

  it('frees when esbuild bundles it', async () => {
    const project = makeProject({ 'app.mts': PLAIN_APP });
    expect(await bundle(project)).toContain('FinalizationRegistry');
    expect(await project.json('node', 'app.mjs')).toEqual(AUDITED);
  });

  it('still frees in a production bundle, where no auditing is left', async () => {
    const project = makeProject({ 'app.mts': PLAIN_APP });
    const code = await bundle(project, '--conditions=production', '--minify');
    expect(code).not.toMatch(/FinalizationRegistry|captureStackTrace|WebAssembly|console\.warn/);
    expect(code.length).toBeLessThan(4000);
    expect(await project.json('node', 'app.mjs')).toEqual({
      freed: FREED,
      left: [],
      stats: { allocated: 0, freed: 0, peak: 0 },
    });
  });
});

it("Vite's production build leaves the audit out by itself", async () => {
  const project = makeProject({ 'app.mts': PLAIN_APP, 'index.html': '<script type="module" src="app.mts"></script>' });
  await project.succeed('vite', 'build');
  const assets = join(project.folder, 'dist/assets');
  const code = readdirSync(assets).map((name) => readFileSync(join(assets, name), 'utf8'));
  expect(code.join()).toContain('WasmBuffer');
  expect(code.join()).not.toContain('FinalizationRegistry');
});

describe('in workerd', () => {
  async function runWorker(imports, report, compatibilityDate) {
    const app = `${imports} ${IMPORT_DISPOSE}
      import toy from './toy.wasm';
      const { malloc, free } = new WebAssembly.Instance(toy).exports;
      ${SCOPES}
      export default { async test() { console.log(JSON.stringify({ ...(await useBuffers()), ${report} })); } };`;
    const config = `using Workerd = import "/workerd/workerd.capnp";
      const config :Workerd.Config = (services = [(name = "main", worker = (
        modules = [(name = "app.mjs", esModule = embed "app.mjs"), (name = "toy.wasm", wasm = embed "toy.wasm")],
        compatibilityDate = "${compatibilityDate}"))]);`;
    const project = makeProject({ 'app.mts': app, 'toy.wasm': instrument(toyBytes()), 'config.capnp': config });
    await bundle(project, '--external:./toy.wasm');
    const { output } = await project.succeed('workerd', 'test', 'config.capnp');
    return JSON.parse(/^\{.*\}$/m.exec(output)[0]);
  }

  it.each(['2024-09-01', '2026-01-01'])(
    'buffers are audited with no tracer, at compatibility date %s',
    async (date) => {
      expect(await runWorker('', '', date)).toEqual(AUDITED);
    },
  );

  it('a module instrumented ahead of time is traced, and its buffers are counted once', async () => {
    const imports = "import { exportTrace, readTrace, snapshot } from 'wasm-memory';";
    const report = 'totals: snapshot(), realm: readTrace(JSON.stringify(exportTrace())).realms[0]';
    const result = await runWorker(imports, report, '2026-01-01');
    expect(result).toMatchObject({ ...AUDITED, totals: { allocCount: 5, freeCount: 4, currentBytes: 16 } });
    expect(result.realm).toMatchObject({ modules: [{ traced: true }], heaps: [{ source: 'module' }], violations: [] });
    expect(result.realm.sites.filter(({ liveCount }) => liveCount > 0)).toMatchObject([{ label: 'forgotten' }]);
  });
});

describe('in a browser', () => {
  const chrome = useChrome();

  it('buffers, counters and assertions work with no extension', async () => {
    const app = `import { snapshot } from 'wasm-memory';
      import { assertNoLeaks } from 'wasm-memory/testing';
      ${IMPORT_DISPOSE}
      const { malloc, free } = (await WebAssembly.instantiate(new Uint8Array([${toyBytes()}]))).instance.exports;
      ${SCOPES}
      const result = { ...(await useBuffers()), totals: snapshot() };
      try {
        assertNoLeaks(function forgetful() { malloc(48); });
      } catch ({ message }) {
        result.message = message;
      }
      export { result };`;
    const code = await bundle(makeProject({ 'app.mts': app }));
    const page = await chrome().newPage();
    const url = await page.evaluate((text) => URL.createObjectURL(new Blob([text], { type: 'text/javascript' })), code);
    expect(await page.evaluate(`import('${url}').then(({ result }) => result)`)).toMatchObject({
      ...AUDITED,
      totals: { allocCount: 5, currentBytes: 16 },
      message: expect.stringMatching(/48 bytes in 1 block per round.*forgetful/s),
    });
  });
});
