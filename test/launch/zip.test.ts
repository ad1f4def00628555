import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { strFromU8, unzipSync } from 'fflate';
import { expect, test } from 'vitest';
import { version } from '../../package.json';
import { zipExtension } from '../../scripts/zip-extension.mjs';
import { workspace } from '../cli/workspace.ts';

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
