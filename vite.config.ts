// Builds the extension: dist/chrome by default, dist/firefox with `--mode firefox`.

import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { crx, type ManifestV3Export } from '@crxjs/vite-plugin';
import { build, defineConfig, type Plugin, type Rolldown } from 'vite';
import manifest from './manifest.json' with { type: 'json' };
import packageJson from './package.json' with { type: 'json' };
import { shrink } from './scripts/build/shrink.ts';

type Browser = 'chrome' | 'firefox';

const root = import.meta.dirname;
const target = ['chrome125', 'firefox140'];

export default defineConfig(({ mode }) => {
  const browser: Browser = mode === 'firefox' ? 'firefox' : 'chrome';
  return {
    root,
    publicDir: false,
    plugins: [crx({ manifest: manifestFor(browser), browser }), contentScripts(browser)],
    build: {
      outDir: `dist/${browser}`,
      target,
      modulePreload: false,
      rolldownOptions: { input: ['panel/live/panel.html', 'panel/live/recorder.html'] },
    },
  };
});

function manifestFor(browser: Browser): ManifestV3Export {
  const { minimum_chrome_version, browser_specific_settings, background, permissions, ...shared } = manifest;
  const own =
    browser === 'chrome'
      ? { minimum_chrome_version, background, permissions }
      : {
          browser_specific_settings,
          background: { scripts: [background.service_worker] },
          permissions: permissions.filter((permission) => permission !== 'debugger'),
        };
  return { ...shared, version: packageJson.version, ...own } as ManifestV3Export;
}

/**
 * Builds each `content-script/**.iife.ts` as one synchronous file, for the background to register on the sites that
 * the user chose. Left to the crx plugin they would also be web-accessible, which lets any page detect the extension.
 */
function contentScripts(mode: Browser): Plugin {
  return {
    name: 'content-scripts',
    async generateBundle(): Promise<void> {
      const files = readdirSync(join(root, 'content-script'), { recursive: true, encoding: 'utf8' });
      for (const file of files.filter((name) => name.endsWith('.iife.ts'))) {
        const entry = `content-script/${file.replaceAll('\\', '/')}`;
        const [{ output }] = (await build({
          root,
          mode,
          configFile: false,
          logLevel: 'warn',
          plugins: [shrink()],
          build: {
            write: false,
            target,
            lib: { entry, formats: ['iife'], name: 'unused' },
            // As in scripts/build/bundles.mjs.
            rolldownOptions: { output: { topLevelVar: false } },
          },
        })) as Rolldown.RolldownOutput[];
        this.emitFile({ type: 'asset', fileName: entry.replace(/ts$/, 'js'), source: output[0].code });
      }
    },
  };
}
