import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import * as browsers from '@puppeteer/browsers';
import { cacheFolder } from '../cache-folder.ts';
import type { BrowserKind } from './browser-kinds.ts';
import { findBrowser } from './find-browser.ts';

/** The path of the browser's executable. A missing browser is installed first. */
export async function ensureBrowser(kind: BrowserKind, useApt = isRoot() && isDebian()): Promise<string> {
  const found = findBrowser(kind);
  if (found) return found;
  try {
    return useApt ? installDebianPackage(kind) : await download(kind);
  } catch (cause) {
    const reason = cause instanceof Error ? cause.message : String(cause);
    throw new Error(
      `${kind.name} was not found, and getting it failed: ${reason}\n` +
        `Install it, or set ${kind.variable} to its executable.`,
      { cause },
    );
  }
}

export function isRoot(): boolean {
  return process.getuid?.() === 0;
}

/** Debian itself: Ubuntu's browser packages only point to snaps, which do not run in a container. */
function isDebian(): boolean {
  return existsSync('/etc/os-release') && /^ID="?debian"?$/m.test(readFileSync('/etc/os-release', 'utf8'));
}

function installDebianPackage(kind: BrowserKind): string {
  console.error(`${kind.name} was not found. Installing Debian's ${kind.debianPackage} package.`);
  aptGet('update');
  aptGet('install', '--yes', '--no-install-recommends', kind.debianPackage, 'fonts-liberation');
  const installed = findBrowser(kind);
  if (!installed) throw new Error(`the ${kind.debianPackage} package brought no executable`);
  return installed;
}

function aptGet(...args: string[]): void {
  execFileSync('apt-get', ['-qq', '-o', 'DPkg::Lock::Timeout=300', ...args], {
    env: { ...process.env, DEBIAN_FRONTEND: 'noninteractive' },
    stdio: ['ignore', 'ignore', 'inherit'],
  });
}

async function download(kind: BrowserKind): Promise<string> {
  const browser = kind.download === 'chrome' ? browsers.Browser.CHROME : browsers.Browser.FIREFOX;
  const cacheDir = cacheFolder();

  const installed = await browsers.getInstalledBrowsers({ cacheDir });
  const earlier = installed.find((build) => build.browser === browser && existsSync(build.executablePath));
  if (earlier) return earlier.executablePath;

  const platform = browsers.detectBrowserPlatform();
  if (!platform) throw new Error(`there is no build for ${process.platform} on ${process.arch}`);
  console.error(`${kind.name} was not found. Downloading it to ${cacheDir}.`);
  const buildId = await browsers.resolveBuildId(browser, platform, 'stable');
  const build = await browsers.install({ browser, buildId, cacheDir, downloadProgressCallback: 'default' });
  return build.executablePath;
}
