import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { strToU8, zipSync } from 'fflate';
import { beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { CHROME } from '../../src/node/browser/browser-kinds.ts';
import { ensureBrowser } from '../../src/node/browser/ensure-browser.ts';
import { serve } from '../support/serve.ts';

const mirror = vi.hoisted(() => ({ origin: '' }));

// The real installer, for Linux, against a server of the test's own.
vi.mock('@puppeteer/browsers', async (original) => {
  const real = await original<typeof import('@puppeteer/browsers')>();
  return {
    ...real,
    detectBrowserPlatform: () => 'linux',
    resolveBuildId: async () => '150.0.0.0',
    install: (options) => real.install({ ...options, platform: 'linux', baseUrl: mirror.origin }),
  };
});

const MISSING = { ...CHROME, commands: ['missing-browser'], linux: [], macOs: [], windows: [] };
let folder: string;

beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), 'wasm-memory-test-'));
  vi.stubEnv('CHROME_PATH', '');
  vi.stubEnv('XDG_CACHE_HOME', folder);
  vi.stubEnv('PATH', folder + delimiter + process.env.PATH);
  vi.spyOn(console, 'error').mockImplementation(() => {});
  return () => {
    vi.unstubAllEnvs();
    rmSync(folder, { recursive: true });
  };
});

async function serveMirror(routes) {
  const server = await serve(routes);
  onTestFinished(server.close);
  mirror.origin = server.origin;
  return server;
}

function fakeAptGet(script) {
  writeFileSync(join(folder, 'apt-get'), `#!/bin/sh\ncd "${folder}"\n${script}`, { mode: 0o755 });
}

test('a missing browser is downloaded once, then taken from the cache', async () => {
  const archive = zipSync({ 'chrome-linux64/chrome': strToU8('a browser') });
  const server = await serveMirror({ '/150.0.0.0/linux64/chrome-linux64.zip': archive });

  const path = await ensureBrowser(MISSING, false);
  expect(readFileSync(path, 'utf8')).toBe('a browser');
  expect(await ensureBrowser(MISSING, false)).toBe(path);
  expect(server.requests).toHaveLength(1);
});

test('a failed download says what to do instead', async () => {
  await serveMirror({});
  await expect(ensureBrowser(MISSING, false)).rejects.toThrow(/Chrome was not found.*404.*set CHROME_PATH/s);
});

test("root on Debian gets Debian's package", async () => {
  fakeAptGet('echo "$*" >> calls; case "$*" in *install*) cp apt-get missing-browser;; esac');

  expect(await ensureBrowser(MISSING, true)).toBe(join(folder, 'missing-browser'));
  expect(readFileSync(join(folder, 'calls'), 'utf8')).toMatch(/ update\n.* install .* chromium /);
});

test('a failed package installation says what to do instead', async () => {
  fakeAptGet('exit 100');
  await expect(ensureBrowser(MISSING, true)).rejects.toThrow(/Chrome was not found.*apt-get.*set CHROME_PATH/s);
});
