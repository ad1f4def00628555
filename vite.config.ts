// Builds the extension: dist/chrome by default, dist/firefox with `--mode firefox`.

import { readdirSync } from 'node:fs';
import { type CrxPlugin, crx, type ManifestV3Export } from '@crxjs/vite-plugin';
import { defineConfig } from 'vite';
import manifest from './manifest.json' with { type: 'json' };
import { version } from './package.json' with { type: 'json' };

type Browser = 'chrome' | 'firefox';

const root = import.meta.dirname;

export default defineConfig(({ mode }) => {
  const browser: Browser = mode === 'firefox' ? 'firefox' : 'chrome';
  return {
    root,
    publicDir: false,
    plugins: [crx({ manifest: manifestFor(browser), browser }), injectOnlyOnRequest()],
    build: {
      outDir: `dist/${browser}`,
      target: ['chrome125', 'firefox140'],
      modulePreload: false,
      rolldownOptions: { input: ['panel/live/panel.html', 'panel/live/recorder.html'] },
    },
  };
});

function manifestFor(browser: Browser): ManifestV3Export {
  const { minimum_chrome_version, browser_specific_settings, background, permissions, ...shared } = manifest;
  const scripts = readdirSync(`${root}/content-script`, { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.iife.ts'))
    .map((file) => `content-script/${file.replaceAll('\\', '/')}`);
  // The plugin builds the content scripts that the manifest lists.
  const common = { ...shared, version, content_scripts: [{ js: scripts, matches: shared.host_permissions }] };
  const own =
    browser === 'chrome'
      ? { minimum_chrome_version, background, permissions }
      : {
          browser_specific_settings,
          background: { scripts: [background.service_worker] },
          permissions: permissions.filter((permission) => permission !== 'debugger'),
        };
  return { ...common, ...own } as ManifestV3Export;
}

/** The background registers the content scripts for the sites that the user chose. Pages can load none of our files. */
function injectOnlyOnRequest(): CrxPlugin {
  return {
    name: 'inject-only-on-request',
    enforce: 'post',
    renderCrxManifest: ({ content_scripts, web_accessible_resources, ...rest }) => rest,
  };
}
