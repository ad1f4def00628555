import { hasDisplay, launchChrome } from '../node/browser/launch-chrome.ts';
import { recordPage } from '../node/browser/record-page.ts';
import { quitting, showPage } from '../node/browser/show-page.ts';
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
  allocator?: AllocatorConfig[];
}

export async function openWindow(url: string | undefined, { stacks, allocator = [] }: OpenOptions): Promise<void> {
  if (!hasDisplay()) throw new Error('There is no display to open a window on. Add --headless to record a trace.');
  const browser = await launchChrome({ extension: distPath('chrome'), headless: false });
  try {
    await showPage(browser, url, { stacks, allocators: allocator });
    await printMessage('The Wasm Memory tab is open. Quit the browser or press Ctrl-C to stop.');
    await quitting(browser);
  } catch (error) {
    // Quitting while the page loads is no failure.
    if (browser.connected) throw error;
  } finally {
    await browser.close();
  }
}

/** Returns the exit code. */
export async function openHeadless(url: string, options: OpenOptions): Promise<number> {
  const { out, until, duration, failOn, stacks, allocator = [] } = options;
  checkOutput(out);
  const browser = await launchChrome({ extension: distPath('chrome'), handleSIGINT: false, handleSIGTERM: false });
  try {
    const end = { until, duration, signal: interruption() };
    const { json, ending } = await recordPage(browser, url, { stacks, allocators: allocator }, end);
    await printMessage(`Recording ended because ${ending.reason}.`);
    const exitCode = await conclude(readTrace(json), { out, failOn });
    return ending.failed ? Exit.failure : exitCode;
  } finally {
    await browser.close();
  }
}

/** The first signal ends the recording, so that the trace is saved. A second one ends the process. */
function interruption(): AbortSignal {
  const controller = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM']) {
    process.on(name, () => (controller.signal.aborted ? process.exit(Exit.failure) : controller.abort()));
  }
  return controller.signal;
}
