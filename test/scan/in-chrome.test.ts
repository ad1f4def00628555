import { expect, test } from 'vitest';
import { pointerTest } from '../../src/scan/blocks.ts';
import { referencesIn } from '../../src/scan/references.ts';
import { SnapshotReader } from '../../src/scan/snapshot-reader.ts';
import { useChrome } from '../support/browser.ts';

const COUNT = 500;
const FIRST = 7_000_000;
const chrome = useChrome();

/** `keep` is the text of a function that is given each pointer. */
async function referencesOf(keep: string, before = '') {
  const page = await chrome().newPage();
  await page.evaluate(`${before}; globalThis.never = new Promise(() => {});
    globalThis.kept = Array.from({ length: ${COUNT} }, (_, i) => ({ value: (${keep})(${FIRST} + 64 * i, i) })); 0`);
  const [session, reader] = [await page.createCDPSession(), new SnapshotReader()];
  session.on('HeapProfiler.addHeapSnapshotChunk', ({ chunk }) => reader.push(Buffer.from(chunk)));
  await session.send('HeapProfiler.takeHeapSnapshot', { captureNumericValue: true });
  await page.close();
  const address = Array.from({ length: COUNT }, (_, i) => FIRST + 64 * i);
  return referencesIn(reader.finish(), pointerTest({ address, size: address.map(() => 8) }));
}

const variables = Array.from({ length: COUNT }, (_, i) => `p${i}`);

test.each([
  ["a timer's arguments", '(pointer) => void setTimeout(() => {}, 1e6, pointer)'],
  ['a waiting function', 'async (pointer) => { await never; return pointer; }'],
  ['a generator', 'function* (pointer) { yield pointer; }'],
  ['a block scope', '(given) => { for (const pointer of [given]) return () => pointer; }'],
  [
    'a reassigned `let`',
    '(pointer, i) => void eval("p" + i + " = pointer")',
    `let ${variables.map((name) => `${name} = 1`)}`,
  ],
])('each pointer in %s is either seen or counted as unseen', async (_, keep, before?: string) => {
  const { address, unseenCount } = await referencesOf(keep, before);
  expect(new Set(address).size + unseenCount).toBeGreaterThanOrEqual(COUNT);
});

test('a page that drops its pointers has room for few', async () => {
  const { address, unseenCount } = await referencesOf('() => {}');
  expect(address.length + unseenCount).toBeLessThan(COUNT / 2);
});
