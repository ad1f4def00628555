import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { endOfRecording } from '../../src/node/browser/end-of-recording.ts';
import { watchRequests } from '../../src/node/browser/watch-requests.ts';
import { useChrome } from '../support/browser.ts';

const chrome = useChrome();
const LONG = 600_000;

/** Records an empty page, on which `load` acts. */
async function ending(options, load = async (_page) => {}, eventCount = async () => 1) {
  const page = await chrome().newPage();
  onTestFinished(() => (page.isClosed() ? undefined : page.close()));
  return endOfRecording(page, () => load(page), eventCount, { signal: new AbortController().signal, ...options });
}

test('a heap is quiet only once it has been used and has stopped changing', async () => {
  const counts = [...Array(12).fill(0), 1, 2, 2, 2, 3];
  const { reason } = await ending({}, undefined, async () => counts.shift() ?? 3);

  expect(reason).toContain('quiet');
  expect(counts).toEqual([]);
});

test('an unanswered request is waited for, until its document has gone', async () => {
  const server = createServer(({ url }, response) => url === '/never' || response.end('<p>'));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  const page = await chrome().newPage();
  const isWaiting = watchRequests(page);
  await page.goto(`http://127.0.0.1:${server.address().port}/`);

  await Promise.all([
    page.waitForRequest((request) => request.url().endsWith('/never')),
    page.evaluate(() => void fetch('/never')),
  ]);
  expect(isWaiting()).toBe(true);
  await page.reload();
  await expect.poll(isWaiting, { timeout: 60_000 }).toBe(false);
});

test('a duration that runs out is a success', async () => {
  expect(await ending({ duration: 50 })).toEqual({ reason: '0.05 s had passed' });
});

test('a page that never finishes loading fails', async () => {
  const { failed, reason } = await ending({ duration: 50 }, () => new Promise(() => {}));
  expect([failed, reason]).toEqual([true, 'the page had not finished loading after 0.05 s']);
});

test('an expression is asked again after it throws, and may be a promise', async () => {
  const until = 'Promise.resolve((window.asked = (window.asked ?? 0) + 1) > 2 || missing.name) // at last';
  expect(await ending({ until })).toEqual({ reason: 'the --until expression was true' });
});

test('a crash fails', async () => {
  const crash = async (page) => void (await page.createCDPSession()).send('Page.crash').catch(() => {});
  expect(await ending({ duration: LONG }, crash)).toEqual({ reason: 'the page crashed', failed: true, crashed: true });
});

test('a page may end the recording by closing', async () => {
  expect(await ending({ duration: LONG }, (page) => page.close())).toEqual({ reason: 'the page closed itself' });
});
