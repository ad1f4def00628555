import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Browser, Frame, Page } from 'puppeteer-core';

/** Clicks the button with this accessible name, once it is there and enabled. */
export async function press(where: Page | Frame, name: string): Promise<void> {
  await where.locator(`::-p-aria([name="${name}"][role="button"])`).setTimeout(120_000).click();
}

/** The file that the browser saves when `action` runs. */
export async function downloadFrom(
  browser: Browser,
  action: () => Promise<unknown>,
): Promise<{ name: string; bytes: Buffer }> {
  const downloadPath = await mkdtemp(join(tmpdir(), 'wasm-memory-download-'));
  const session = await browser.target().createCDPSession();
  try {
    await session.send('Browser.setDownloadBehavior', { behavior: 'allowAndName', downloadPath, eventsEnabled: true });
    let name = '';
    session.on('Browser.downloadWillBegin', (event) => {
      name = event.suggestedFilename;
    });
    const saved = new Promise<string>((resolve, reject) => {
      session.on('Browser.downloadProgress', ({ state, guid }) => {
        if (state === 'completed') resolve(join(downloadPath, guid));
        if (state === 'canceled') reject(new Error(`The download of ${name} was cancelled.`));
      });
    });
    const [path] = await Promise.all([saved, action()]);
    return { name, bytes: await readFile(path) };
  } finally {
    await session.detach();
    await rm(downloadPath, { recursive: true });
  }
}
