// Usage: node scripts/build.mjs [PART…]     With no part, builds them all into dist/.
import { build } from 'vite';
import { buildCommand, buildLibrary } from './build/bundles.mjs';
import { fromRoot, replaceFolder } from './build/folders.mjs';
import { buildTypes } from './build/types.mjs';

const PARTS = {
  lib: buildLibrary,
  types: buildTypes,
  cli: buildCommand,
  viewer: (outDir) => buildPages('panel/viewer/vite.config.ts', 'production', outDir),
  chrome: (outDir) => buildPages('vite.config.ts', 'chrome', outDir),
  firefox: (outDir) => buildPages('vite.config.ts', 'firefox', outDir),
};

function buildPages(config, mode, outDir) {
  return build({
    configFile: fromRoot(config),
    mode,
    logLevel: 'warn',
    build: { outDir, emptyOutDir: false, license: { fileName: 'third-party-licenses.md' } },
  });
}

const named = process.argv.slice(2);
const unknown = named.find((part) => !Object.hasOwn(PARTS, part));
if (unknown) {
  console.error(`There is no part "${unknown}". The parts are ${Object.keys(PARTS).join(', ')}.`);
  process.exit(2);
}

// A test runner that starts this script has set it to "test".
process.env.NODE_ENV = 'production';
process.chdir(fromRoot('.'));
for (const part of named.length > 0 ? named : Object.keys(PARTS)) {
  await replaceFolder(fromRoot(`dist/${part}`), PARTS[part]);
  // Standard output stays clean for `npm pack --json`, which runs this script.
  console.error(`Built dist/${part}`);
}
