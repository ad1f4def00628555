import { appendFileSync, chmodSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'vite';
import { driverLicenses, leaveOutUnusedDriver } from './driver.mjs';
import { fromRoot } from './folders.mjs';

const LIBRARY_ENTRIES = ['index', 'register', 'check-access', 'dispose', 'testing', 'vitest', 'jest', 'node-test'];
export const TYPED_ENTRIES = [...LIBRARY_ENTRIES, 'playwright'];

const NODE_MODULES = /^node:/;
const HOST_GLOBALS = fromRoot('src/tracer/host-globals.ts');
const transform = {
  inject: {
    TextDecoder: [HOST_GLOBALS, 'hostTextDecoder'],
    TextEncoder: [HOST_GLOBALS, 'hostTextEncoder'],
    URL: [HOST_GLOBALS, 'hostUrl'],
    performance: [HOST_GLOBALS, 'hostPerformance'],
  },
};

/** One build serves Node, browsers and workerd, so it imports nothing but Vitest, in Vitest's own entry. */
export async function buildLibrary(outDir) {
  const input = Object.fromEntries(LIBRARY_ENTRIES.map((name) => [name, `src/api/${name}.ts`]));
  await bundle(outDir, {
    input,
    output: [output('es'), output('cjs')],
    external: ['vitest'],
    transform,
    licenses: true,
  });
  // Built apart, so that it can share no chunk with the tracer.
  await bundle(outDir, {
    input: { 'dispose-production': 'src/api/dispose-production.ts' },
    output: [output('es'), output('cjs')],
  });
  // The only minified files: no bundler of the user's comes between them and the page.
  for (const name of ['register', 'check-access']) {
    const input = { [`${name}.iife`]: `src/api/${name}.ts` };
    // Wherever it is served from or pasted, its frames go by this name, and are known to be ours.
    const postFooter = `//# sourceURL=wasm-memory:${name}.iife.js\n`;
    await bundle(outDir, { input, output: { ...output('iife'), postFooter }, transform, minify: true });
  }
  await buildPlaywright(outDir);
}

/** The fixture runs in Node, with no tracer, and reads the scripts that it puts in the page from beside itself. */
async function buildPlaywright(outDir) {
  const input = { playwright: 'src/api/playwright.ts' };
  await bundle(outDir, { input, output: [output('es'), output('cjs')], external: [NODE_MODULES, '@playwright/test'] });
  const scripts = { agent: 'src/testing/playwright/agent.ts', 'access-checks': 'src/tracer/access/load.ts' };
  for (const [name, source] of Object.entries(scripts)) {
    await bundle(outDir, {
      input: { [`playwright-${name}`]: source },
      output: output('iife'),
      transform,
      minify: true,
    });
  }
}

export async function buildCommand(outDir) {
  const external = [NODE_MODULES];
  await bundle(outDir, {
    input: { main: 'src/cli/main.ts', recover: 'src/cli/recover.ts' },
    output: output('es'),
    external,
    plugins: [leaveOutUnusedDriver()],
    licenses: true,
  });
  appendFileSync(join(outDir, 'third-party-licenses.md'), driverLicenses());
  chmodSync(join(outDir, 'main.js'), 0o755);
  // One file each: they load into the app's processes, without its module loaders.
  for (const name of ['preload', 'tracer', 'inspection', 'watchdog']) {
    await bundle(outDir, { input: { [name]: `src/node/run/inside/${name}.ts` }, output: output('cjs'), external });
  }
  await bundle(outDir, { input: { 'access-checks': 'src/tracer/access/load.ts' }, output: output('cjs'), external });
}

export function output(format) {
  const extension = format === 'cjs' ? 'cjs' : 'js';
  return {
    format,
    entryFileNames: `[name].${extension}`,
    chunkFileNames: `chunks/[name].${extension}`,
    minifyInternalExports: false,
    strict: true,
    // A fifth of what is installed, and of what each process reads. The types keep theirs, and licences have a file.
    comments: { jsdoc: false, legal: false },
    // V8 folds a `const` into the code that books events, and looks a `var` up each time.
    topLevelVar: false,
  };
}

export function bundle(outDir, { licenses, plugins, minify = false, ...rolldownOptions }) {
  return build({
    configFile: false,
    root: fromRoot('.'),
    plugins,
    publicDir: false,
    logLevel: 'warn',
    // Where nothing may be imported, dependencies must come in their browser form, which runs in Node too.
    ssr: { noExternal: true, target: rolldownOptions.external?.includes(NODE_MODULES) ? 'node' : 'webworker' },
    // For a worker as its target, Vite would put an empty object in place of `process.env`.
    environments: { ssr: { keepProcessEnv: true } },
    build: {
      ssr: true,
      outDir,
      emptyOutDir: false,
      target: 'es2022',
      minify,
      license: licenses ? { fileName: 'third-party-licenses.md' } : false,
      // Otherwise an entry with no exports of its own may gain some, for other chunks to import.
      rolldownOptions: { ...rolldownOptions, preserveEntrySignatures: 'strict' },
    },
  });
}
