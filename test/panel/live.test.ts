import { describe, expect, test } from 'vitest';
import { downloadFrom, press } from '../support/browser.ts';
import { choose, clickRow, readRows, readText, readTitles, readTotals, showTab } from './driver.ts';
import { act, callsOf, eventually, setLive, shop, usePanel } from './use-panel.ts';

const { chrome, open } = usePanel();
const liveCount = async (page) => (await readTotals(page)).liveCount;

describe('with nothing to show', () => {
  test('one button starts tracing, and one stops it', async () => {
    const page = await open();
    await setLive(page, 'status', { state: 'off' });
    expect(await page.$$('::-p-aria([name="Start tracing"][role="button"])')).toHaveLength(1);
    await press(page, 'Start tracing');
    expect(await readText(page)).toContain('No WebAssembly on this page yet');
    await press(page, 'Stop tracing');
    expect(await callsOf(page)).toEqual([['start'], ['stop']]);
  });

  test('every state says what to do next', async () => {
    const page = await open();
    for (const [status, advice] of [
      [{ state: 'needs-reload' }, 'Reload the page'],
      [{ state: 'connecting' }, 'reload the page'],
      [{ state: 'crashed' }, 'Reload the page'],
      [{ state: 'unavailable', reason: 'Go to a web page.' }, 'Go to a web page.'],
    ]) {
      await setLive(page, 'status', status);
      expect(await readText(page, '.empty')).toContain(advice);
    }
  });

  test('a control that fails shows why', async () => {
    const page = await open();
    await page.evaluate(() => {
      tab.live.stop = () => Promise.reject(new Error('The tab is gone.'));
    });
    await press(page, 'Stop tracing');
    expect(await readText(page, '[role=alert]')).toBe('The tab is gone.');
  });
});

describe('a module that is not traced', () => {
  const untraced = (app) => app.load({ name: 'go.wasm', traced: false, reason: 'It collects its own garbage.' });

  test('is listed with the reason, and its memory is charted', async () => {
    const page = await open(untraced);
    expect(await readText(page, '.empty')).toContain('go.wasm is not traced It collects its own garbage.');
    expect(await readText(page, '.memory')).toContain('Linear memory 1.0 MB');
  });

  test('takes the names or indices of its allocator', async () => {
    const page = await open(untraced);
    await press(page, 'Show modules');
    await press(page, 'Name its allocator…');
    await page.type('[name=malloc]', 'grab');
    await press(page, 'Apply and reload');
    expect(await readText(page, '[role=alert]')).toContain('at least malloc and free');
    await page.type('[name=free]', '12');
    await press(page, 'Apply and reload');
    expect(await callsOf(page)).toMatchObject([
      ['configure', { allocators: [{ module: 'go.wasm', malloc: 'grab', free: 12 }] }],
    ]);
  });
});

describe('while tracing', () => {
  test('an open row stays open as its figures change', async () => {
    const page = await open(shop);
    await clickRow(page, 'lookUp');
    await act(page, (app) => void app.allocate('main > onSearch > lookUp', 200, { label: 'search' }));
    await eventually(() => readTitles(page)).toContain('101 live blocks');
  });

  test('Pause freezes the view only', async () => {
    const page = await open(shop);
    await press(page, 'Pause');
    await act(page, (app) => void app.allocate('main > later', 1, { count: 9 }));
    await showTab(page, 'Allocations');
    await choose(page, 'Measure', 'Count');
    await page.type('[aria-label=Filter]', 'size>0');
    expect(await readTitles(page)).not.toContain('later');
    expect(await liveCount(page)).toBe(111);
    await press(page, 'Pause');
    expect(await liveCount(page)).toBe(120);
    expect(await callsOf(page)).toEqual([]);
  });

  test('Clear starts afresh, also when paused', async () => {
    const page = await open(shop);
    await press(page, 'Pause');
    await press(page, 'Clear');
    await eventually(() => readText(page, '.view')).toContain('No allocations yet');
    expect(await liveCount(page)).toBe(0);
  });

  test('mark, act, mark shows what the action left behind', async () => {
    const page = await open((app) => app.load());
    await act(page, (app) => void app.allocate('main > before', 1));
    await press(page, 'Mark');
    await act(page, (app) => void app.allocate('main > action', 2));
    await press(page, 'Mark');
    await act(page, (app) => void app.allocate('main > after', 3));
    await choose(page, 'Allocated during', 'Mark 1 → Mark 2');
    expect(await readRows(page)).toMatchObject([{ title: 'action', liveBytes: 2 }]);
  });

  test('settings reach the tab', async () => {
    const page = await open(shop);
    await page.click('::-p-aria(Preserve)');
    await press(page, 'Settings');
    await choose(page, 'Stack mode', 'Sampled stacks');
    expect(await callsOf(page)).toMatchObject([
      ['setPreserve', true],
      ['configure', { stacks: 'sampled' }],
    ]);
  });

  test('offers a way into each kind of untraced realm', async () => {
    const page = await open(shop);
    await setLive(page, 'untracedWorkers', [
      { kind: 'worker', name: 'https://shop.test/codec.js' },
      { kind: 'service-worker', name: 'https://shop.test/sw.js' },
      { kind: 'frame', name: 'https://maps.test' },
    ]);
    expect(await readText(page, '.notices')).toMatch(/codec\.js.*sw\.js.*wasm-memory\/register.*maps\.test/);
    await press(page, 'Trace workers');
    await press(page, 'Trace this site too');
    expect(await callsOf(page)).toEqual([
      ['setTraced', true],
      ['traceFrame', 'https://maps.test'],
    ]);
  });

  test('a crashed page keeps its trace, and can export it', async () => {
    const page = await open(shop);
    await setLive(page, 'status', { state: 'crashed' });
    expect(await readText(page, '.notices')).toContain('The page crashed');
    const { bytes } = await downloadFrom(chrome(), () => press(page, 'Export'));
    expect(JSON.parse(bytes.toString()).realms[0].totals.liveCount).toBe(111);
  });
});
