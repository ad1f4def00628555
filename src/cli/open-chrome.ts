import { readFile } from 'node:fs/promises';
import { inWindow } from '../node/browser/in-window.ts';
import { launchChrome } from '../node/browser/launch-chrome.ts';
import { recordPage } from '../node/browser/record-page.ts';
import { serveSnapshots } from '../node/browser/serve-snapshots.ts';
import { showPage } from '../node/browser/show-page.ts';
import { readTrace } from '../trace/read-trace.ts';
import type { Milliseconds, StackMode } from '../trace/trace.ts';
import type { AllocatorConfig } from '../wasm/allocator.ts';
import type { Check } from './checks.ts';
import { conclude } from './conclude.ts';
import { distPath } from './dist-path.ts';
import { Exit } from './exit-codes.ts';
import { checkOutput } from './files.ts';
import { printMessage } from './output.ts';

export interface OpenOptions {
  headless?: boolean;
  out: string;
  until?: string;
  duration?: Milliseconds;
  failOn?: Check[];
  stacks: StackMode;
  checkAccess?: boolean;
  allocator?: AllocatorConfig[];
}

const SCAN_SCRIPT = 'chrome/content-script/scan.iife.js';
/** Under npm, one Ctrl-C arrives twice: from the terminal, and passed on by npm. */
const SAME_KEYPRESS: Milliseconds = 1000;

export function openWindow(
  url: string | undefined,
  { stacks, checkAccess, allocator = [] }: OpenOptions,
): Promise<void> {
  return inWindow({ extension: distPath('chrome') }, async (browser) => {
    await serveSnapshots(browser, { script: await readFile(distPath(SCAN_SCRIPT), 'utf8') });
    await showPage(browser, url, { stacks, checkAccess, allocators: allocator });
    await printMessage('The Wasm Memory tab is open. Quit the browser or press Ctrl-C to stop.');
  });
}

/** Returns the exit code. */
export async function openHeadless(url: string, options: OpenOptions): Promise<number> {
  const { out, until, duration, failOn, stacks, checkAccess, allocator = [] } = options;
  checkOutput(out);
  const browser = await launchChrome({ extension: distPath('chrome'), handleSIGINT: false, handleSIGTERM: false });
  try {
    const scanScript = distPath(SCAN_SCRIPT);
    const end = { until, duration, signal: interruption(), scanScript, say: printMessage };
    const { json, ending } = await recordPage(browser, url, { stacks, checkAccess, allocators: allocator }, end);
    const exitCode = await conclude(readTrace(json), { out, failOn });
    return ending.failed ? Exit.failure : exitCode;
  } finally {
    await browser.close();
  }
}

/** The first signal ends the recording, so that the trace is saved. A later one ends the process. */
function interruption(): AbortSignal {
  const controller = new AbortController();
  let firstAt: Milliseconds | undefined;
  function interrupt(): void {
    firstAt ??= performance.now();
    if (performance.now() - firstAt > SAME_KEYPRESS) process.exit(Exit.failure);
    controller.abort();
  }
  process.on('SIGINT', interrupt).on('SIGTERM', interrupt);
  return controller.signal;
}
