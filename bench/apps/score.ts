// Opens each page of a folder's expected.json in the real tab, with rounds and without, and prints what Find leaks says.
import { execSync, spawn } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import type { Browser, Frame } from 'puppeteer-core';
import { buildReport } from '../../src/analysis/report.ts';
import { select } from '../../src/analysis/select.ts';
import { openControlPage } from '../../src/node/browser/control-page.ts';
import { launchChrome } from '../../src/node/browser/launch-chrome.ts';
import { openPanel } from '../../src/node/browser/open-panel.ts';
import { readTrace } from '../../src/trace/read-trace.ts';
import { downloadFrom, press } from '../../test/support/press.ts';

interface Expected {
  line?: string;
  type?: string;
  keepsData?: boolean;
  /** Only rounds can show such a leak. */
  inPool?: boolean;
}

const OUT = 'out/apps';
const PATIENCE = { timeout: 60_000, polling: 200 };

export async function scoreApps({ only, folder = 'bench/apps' }: { only: string; folder?: string }): Promise<void> {
  if (!existsSync(join(folder, 'node_modules'))) execSync('npm install --force --no-package-lock', { cwd: folder });
  const pages: Record<string, Expected> = JSON.parse(readFileSync(join(folder, 'expected.json'), 'utf8'));
  mkdirSync(OUT, { recursive: true });
  const vite = spawn(process.execPath, ['node_modules/vite/bin/vite.js', '--host', '127.0.0.1'], {
    cwd: folder,
    env: { ...process.env, NO_COLOR: '1' },
  });
  const browser = await launchChrome({ extension: resolve('dist/chrome') });
  try {
    const origin = await new Promise<string>((found, reject) => {
      vite.stdout.on('data', (text) => /http:\S+\//.exec(text)?.map(found));
      vite.on('exit', () => reject(new Error(`Vite did not start in ${folder}.`)));
    });
    const control = await openControlPage(browser);
    await control.startTracing(origin, { workers: true });
    await control.close();
    for (const [path, expected] of Object.entries(pages)) {
      const addresses = [...(expected.inPool ? [] : [`${path}&auto`]), `${path}&auto=rounds`];
      for (const address of addresses.filter((each) => new RegExp(only).test(each))) {
        const result = await score(browser, origin, address, expected).catch((error) => `failed  ${error.message}`);
        console.log(`${address}\n  ${result}`);
      }
    }
  } finally {
    vite.kill();
    await browser.close();
  }
}

async function score(browser: Browser, origin: string, address: string, expected: Expected): Promise<string> {
  const page = await browser.newPage();
  try {
    const { panel, devtools } = await openPanel(page);
    await shows(panel, 'cannot be traced');
    await page.goto(origin + address);
    await page.waitForFunction('window.done', PATIENCE);
    await scan(panel, 'Find leaks');
    if (await panel.$('::-p-aria([name="Name holders"][role="button"])')) await scan(panel, 'Name holders');
    const file = join(OUT, address.replace(/\W+/g, '-'));
    await devtools.screenshot({ path: `${file}.png` });
    const { bytes } = await downloadFrom(browser, () => press(panel, 'Export'));
    writeFileSync(`${file}.json`, bytes);
    const { suspects, verdict } = buildReport(select(readTrace(bytes)));
    return `${isRight(suspects, expected) ? 'right' : 'WRONG'}   ${verdict}`;
  } finally {
    await page.close();
  }
}

function isRight(suspects: ReturnType<typeof buildReport>['suspects'], { line, type, keepsData }: Expected): boolean {
  const [first] = suspects;
  if (!line && !type) return keepsData ? suspects.every(({ kind }) => kind !== 'lost') : !first;
  const hasLine = !line || new RegExp(`(${line})$`).test(`${first?.title?.file?.split('?')[0]}:${first?.title?.line}`);
  return hasLine && (!type || new RegExp(type).test(first?.message ?? ''));
}

async function scan(panel: Frame, button: string): Promise<void> {
  // A short scan may never show its progress.
  const started = panel.waitForSelector('[role=progressbar]', { timeout: 2000 }).catch(() => {});
  await Promise.all([started, press(panel, button)]);
  await shows(panel, 'The scan has finished|nothing to scan');
  // Its result comes with the next batch.
  await delay(1000);
}

async function shows(panel: Frame, text: string): Promise<void> {
  await panel.waitForFunction((part) => new RegExp(part).test(document.body.textContent), PATIENCE, text);
}
