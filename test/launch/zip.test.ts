import { readFileSync, symlinkSync } from 'node:fs';
import { basename, join } from 'node:path';
import { strFromU8, unzipSync } from 'fflate';
import { expect, test } from 'vitest';
import { version } from '../../package.json';
import { zipExtension, zipSource } from '../../scripts/zip-extension.mjs';
import { ROOT, workspace } from '../cli/workspace.ts';

test.each(['chrome', 'firefox'])(
  'the %s zip holds what its manifest names, within the limits of the stores',
  (browser) => {
    const path = zipExtension(browser, workspace().folder);
    const files = unzipSync(readFileSync(path));
    const manifest = JSON.parse(strFromU8(files['manifest.json']));
    const { service_worker, scripts = [service_worker] } = manifest.background;

    expect(basename(path)).toBe(`wasm-memory-${browser}-${version}.zip`);
    expect(Object.keys(files)).toEqual(expect.arrayContaining([manifest.devtools_page, ...scripts, 'LICENSE']));
    expect(Object.keys(files).filter((name) => /(^|\/)\.|\.(map|ts)$/.test(name))).toEqual([]);
    expect(manifest.description.length).toBeLessThanOrEqual(132);
    expect(manifest).not.toHaveProperty('key');
    for (const size of [16, 32, 48, 128]) {
      const png = Buffer.from(files[manifest.icons[size]]);
      expect([png.readUInt32BE(16), png.readUInt32BE(20)]).toEqual([size, size]);
    }
  },
);

test("the source archive's steps give the same Firefox extension", async () => {
  const source = unzipSync(readFileSync(zipSource(workspace().folder)));
  expect(strFromU8(source['README.md'])).toContain('npm run zip');
  const space = workspace(source);
  symlinkSync(join(ROOT, 'node_modules'), space.path('node_modules'), 'junction');
  expect(await space.node('scripts/zip.mjs')).toMatchObject({ code: 0 });

  const rebuilt = space.read(`out/wasm-memory-firefox-${version}.zip`);
  expect(rebuilt.equals(readFileSync(zipExtension('firefox', space.folder)))).toBe(true);
});
