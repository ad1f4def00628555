import { setTimeout as delay } from 'node:timers/promises';
import type { Page } from 'puppeteer-core';
import type { Milliseconds } from '../../trace/trace.ts';
import { watchRequests } from './watch-requests.ts';

export interface EndOptions {
  /** A JavaScript expression. Recording ends when it is true in the page. */
  until?: string;
  /** How long to record or, with `until`, how long to wait. */
  duration?: Milliseconds;
  signal: AbortSignal;
}

/** `reason` completes "Recording ended because…". `failed` says that the page did not get as far as asked. */
export interface Ending {
  reason: string;
  failed?: boolean;
  crashed?: boolean;
}

const QUIET: Milliseconds = 2000;
const QUIET_LIMIT: Milliseconds = 30_000;
const UNTIL_LIMIT: Milliseconds = 300_000;
const INTERVAL: Milliseconds = 200;

/** Calls `load`, and settles when the recording of that page is over. Rejects if the page does not load. */
export async function endOfRecording(
  page: Page,
  load: () => Promise<void>,
  eventCount: () => Promise<number>,
  { until, duration, signal: interruption }: EndOptions,
): Promise<Ending> {
  const over = new AbortController();
  const { signal } = over;
  const isWaiting = watchRequests(page);
  const limit = duration ?? (until ? UNTIL_LIMIT : QUIET_LIMIT);
  const seconds = `${limit / 1000} s`;
  let loaded = false;
  let lastError = '';

  async function goalReached(): Promise<Ending> {
    await load();
    loaded = true;
    if (until) {
      while (!(await holds(until))) await delay(INTERVAL, undefined, { signal });
      return { reason: 'the --until expression was true' };
    }
    if (duration) return new Promise(() => {});
    await quiet(page, eventCount, isWaiting, signal);
    return { reason: `the heap and the network were quiet for ${QUIET / 1000} s` };
  }

  /** An error counts as false: the expression may name something that the page has yet to define. */
  async function holds(expression: string): Promise<unknown> {
    try {
      const value = await page.evaluate(`(async () => Boolean(await (${expression}\n)))()`);
      lastError = '';
      return value;
    } catch (error) {
      lastError = ` (it threw: ${(error as Error).message.split('\n')[0]})`;
      return false;
    }
  }

  async function timeUp(): Promise<Ending> {
    await delay(limit, undefined, { signal });
    if (until) return { reason: `the --until expression was not true within ${seconds}${lastError}`, failed: true };
    if (!loaded) return { reason: `the page had not finished loading after ${seconds}`, failed: true };
    return { reason: duration ? `${seconds} had passed` : `${seconds} had passed; --duration sets another limit` };
  }

  const cutShort = new Promise<Ending>((resolve) => {
    page.once('error', () => resolve({ reason: 'the page crashed', failed: true, crashed: true }));
    page.once('close', () => resolve({ reason: 'the page closed itself' }));
    const interrupted = (): void => resolve({ reason: 'it was interrupted' });
    if (interruption.aborted) interrupted();
    interruption.addEventListener('abort', interrupted, { signal });
  });

  try {
    return await Promise.race([cutShort, goalReached(), timeUp()]);
  } finally {
    over.abort();
  }
}

/** Waits for a span with no allocation, free or request. An unused heap is not quiet: its module may be compiling. */
async function quiet(
  page: Page,
  eventCount: () => Promise<number>,
  isWaiting: () => boolean,
  signal: AbortSignal,
): Promise<void> {
  let lastCount = 0;
  // Counted in turns of the page's event loop, so that a long task does not pass for rest.
  for (let quietTurns = 0; quietTurns < QUIET / INTERVAL; ) {
    await delay(INTERVAL, undefined, { signal });
    const answered = await page.evaluate(() => true).catch(() => false);
    const count = await eventCount();
    quietTurns = answered && count > 0 && count === lastCount && !isWaiting() ? quietTurns + 1 : 0;
    lastCount = count;
  }
}
