import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { strToU8, zipSync } from 'fflate';
import { fromRoot } from './build/folders.mjs';
import { readJson } from './setup/steps.mjs';

/** With a fixed date and order, a store's reviewer who builds the same source gets the same bytes. */
const FILE_DATE = new Date(2000, 0, 1);

/** All that building the extensions reads. Named here, and not asked of git, so that the archive can pack itself again. */
const SOURCE = [
  'content-script',
  'icons',
  'panel',
  'scripts',
  'src',
  '.npmrc',
  'LICENSE',
  'manifest.json',
  'package-lock.json',
  'package.json',
  'tsconfig.json',
  'vite.config.ts',
];

/** Packs dist/BROWSER and the licence into `outFolder`, and returns the zip's path. */
export function zipExtension(browser, outFolder) {
  const folder = fromRoot(`dist/${browser}`);
  const files = { ...readFiles(folder, readdirSync(folder)), LICENSE: readFileSync(fromRoot('LICENSE')) };
  return writeZip(outFolder, `${browser}-${readJson(join(folder, 'manifest.json')).version}`, files);
}

/** Mozilla's store asks for the source of a bundled extension, with steps that give the same files. */
export function zipSource(outFolder) {
  const { version, engines } = readJson(fromRoot('package.json'));
  const steps = `# Building Wasm Memory ${version} for Firefox

You need Linux, macOS or Windows with Node ${engines.node} and its npm, from https://nodejs.org. The submitted file was built with
Node ${process.versions.node} on ${process.platform} ${process.arch}. In this folder:

    npm ci --ignore-scripts
    npm run zip

The extension is then in dist/firefox, and packed as out/wasm-memory-firefox-${version}.zip.

Vite compiles, bundles and minifies the TypeScript, as vite.config.ts says. Third-party code comes only from the npm
packages that package-lock.json pins, and dist/firefox/third-party-licenses.md lists it.
`;
  return writeZip(outFolder, `source-${version}`, { 'README.md': strToU8(steps), ...readFiles(fromRoot('.'), SOURCE) });
}

/** The files at or below these names in `folder`, by their paths from there. */
function readFiles(folder, names) {
  const isFile = (name) => statSync(join(folder, name)).isFile();
  const below = (name) => readdirSync(join(folder, name), { recursive: true }).map((each) => join(name, each));
  const paths = names.flatMap((name) => (isFile(name) ? name : below(name).filter(isFile)));
  const sorted = paths.map((path) => path.replaceAll(sep, '/')).sort();
  return Object.fromEntries(sorted.map((path) => [path, readFileSync(join(folder, path))]));
}

function writeZip(outFolder, name, files) {
  const path = join(outFolder, `wasm-memory-${name}.zip`);
  mkdirSync(outFolder, { recursive: true });
  writeFileSync(path, zipSync(files, { level: 9, mtime: FILE_DATE }));
  return path;
}
