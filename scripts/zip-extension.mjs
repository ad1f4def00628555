import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { zipSync } from 'fflate';
import { fromRoot } from './build/folders.mjs';
import { readJson } from './setup/steps.mjs';

/** With a fixed date and order, a store's reviewer who builds the same source gets the same bytes. */
const FILE_DATE = new Date(2000, 0, 1);

/** Packs dist/BROWSER and the licence into `outFolder`, and returns the zip's path. */
export function zipExtension(browser, outFolder) {
  const folder = fromRoot(`dist/${browser}`);
  const names = readdirSync(folder, { recursive: true })
    .filter((name) => statSync(join(folder, name)).isFile())
    .sort();
  const files = Object.fromEntries(names.map((name) => [name.replaceAll(sep, '/'), readFileSync(join(folder, name))]));
  files.LICENSE = readFileSync(fromRoot('LICENSE'));

  const { version } = readJson(join(folder, 'manifest.json'));
  const path = join(outFolder, `wasm-memory-${browser}-${version}.zip`);
  mkdirSync(outFolder, { recursive: true });
  writeFileSync(path, zipSync(files, { level: 9, mtime: FILE_DATE }));
  return path;
}
