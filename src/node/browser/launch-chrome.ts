import { resolve } from 'node:path';
import { type Browser, type LaunchOptions, launch } from 'puppeteer-core';
import { CHROME } from './browser-kinds.ts';
import { ensureBrowser, isRoot } from './ensure-browser.ts';
import { PATIENCE } from './until.ts';

export interface ChromeOptions extends Pick<LaunchOptions, 'args' | 'handleSIGINT' | 'handleSIGTERM'> {
  /** The folder of an unpacked extension. */
  extension?: string;
  headless?: boolean;
}

/** Puppeteer already turns off background networking and sync; these stop the rest of Chrome's own traffic. */
const QUIET = ['--disable-component-update', '--disable-domain-reliability', '--disable-quic', '--no-pings'];

export function hasDisplay({ platform, env }: Pick<NodeJS.Process, 'platform' | 'env'> = process): boolean {
  return platform === 'darwin' || platform === 'win32' || Boolean(env.DISPLAY || env.WAYLAND_DISPLAY);
}

/** Starts Chrome on a new, temporary profile. */
export async function launchChrome(options: ChromeOptions = {}): Promise<Browser> {
  const { extension, headless = true, args = [], ...signals } = options;
  const executablePath = await ensureBrowser(CHROME);
  const browser = await launch({
    ...signals,
    executablePath,
    headless,
    // Chrome loads extensions for a client on a pipe only, and a pipe opens no port to other users.
    pipe: true,
    enableExtensions: true,
    defaultViewport: null,
    timeout: PATIENCE,
    args: [
      ...QUIET,
      '--window-size=1440,1000',
      ...(headless ? ['--disable-gpu'] : []),
      // Chrome refuses to start as root with its sandbox on.
      ...(isRoot() ? ['--no-sandbox'] : []),
      ...args,
    ],
  }).catch((cause: Error) => {
    throw new Error(`${executablePath} did not start: ${cause.message}\nCHROME_PATH chooses another browser.`, {
      cause,
    });
  });
  try {
    if (extension) await browser.installExtension(resolve(extension));
    return browser;
  } catch (cause) {
    await browser.close();
    throw new Error(`${executablePath} did not load the extension in ${extension}: ${(cause as Error).message}`, {
      cause,
    });
  }
}
