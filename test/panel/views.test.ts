import { describe, expect, test } from 'vitest';
import { VIOLATION_KINDS } from '../../src/trace/trace.ts';
import { press } from '../support/browser.ts';
import {
  choose,
  clickRow,
  readHistogram,
  readRows,
  readText,
  readTitles,
  readTotals,
  showTab,
  typeFilter,
} from './driver.ts';
import { act, callsOf, DOCKS, eventually, shop, usePanel } from './use-panel.ts';

const { chrome, open } = usePanel();

describe('suspects', () => {
  test('the first view names the leaking line, apart from a cache and set-up', async () => {
    const page = await open(shop);
    expect(await readText(page, '.findings')).toMatch(/1 × double-free in closeTwice.*lookUp \(app\.js:40:3\)/);
    const [leak, ...others] = await readRows(page);
    expect(leak).toMatchObject({ title: 'lookUp', liveBytes: 20_000, liveCount: 100 });
    expect(leak.growth).toBeCloseTo(200 / 0.102, -2);
    expect(others.map(({ text }) => text).sort()).toEqual([
      expect.stringMatching(/openDatabase.*set-up/),
      expect.stringMatching(/remember.*levelled off/),
    ]);
    expect(await readTotals(page)).toEqual({
      liveBytes: 80_000,
      liveCount: 111,
      peakBytes: 164_200,
      allocCount: 412,
      freeCount: 301,
    });
  });

  test('growth alone is a warning, with a link that scans', async () => {
    const page = await open(shop);
    expect(await readText(page, '.findings .warning')).toContain('lookUp');
    await press(page, 'Scan for leaks');
    expect(await callsOf(page)).toEqual([['scan']]);
  });

  test('one click copies a finding as Markdown, from the verdict or from its row', async () => {
    const page = await open(shop);
    await chrome().defaultBrowserContext().overridePermissions(new URL(page.url()).origin, ['clipboard-read']);
    const copied = () => page.evaluate(() => navigator.clipboard.readText());
    await press(page, 'Copy as Markdown');
    expect(await copied()).toMatch(/^\*\*Memory error.*closeTwice.*closeSession.*openSession.*db\.wasm/s);
    await clickRow(page, 'lookUp');
    await clickRow(page, 'Copy as Markdown');
    expect(await copied()).toMatch(/^\*\*[^\n]*lookUp.*```text\nmalloc\ndb_call\nlookUp \(app\.js:40:3\)\nonSearch/s);
  });

  test('docked at the side, no figure, verdict, warning or control is cut', async () => {
    const page = await open(shop, DOCKS.right);
    await act(page, (app) => {
      const blocks = app.allocate('main > forgetTheShaderOfThisFrame', 100, { count: 2418 });
      app.ledger.finalize(() => app.free('cleanUp', blocks));
    });
    await page.waitForSelector('.flag');
    const cut = await page.$$eval('.cell:not(.title), .caution, .flag, .toolbar .group', (parts) =>
      parts.filter((part) => part.scrollWidth > part.clientWidth).map((part) => part.textContent),
    );
    expect(cut).toEqual([]);
  });

  test('calls out finalizers, piling instances and a sinking stack pointer', async () => {
    const page = await open((app) => {
      app.load();
      for (let count = 1; count < 6; count++) app.ledger.addHeap('module', 0).resize(2 ** 20, -1);
      app.heap.facts.stackPointer = { first: 65_536, last: 60_000, drops: 20 };
      const blocks = app.allocate('main > forget', 100, { count: 3 });
      app.ledger.finalize(() => app.free('cleanUp', blocks));
    });
    expect(await readText(page, '.findings')).toMatch(/stack pointer.*6 instances of db\.wasm.*finalizer.*forget/);
    expect((await readRows(page))[0].text).toContain('3 freed by a finalizer');
  });
});

describe('the chart', () => {
  const key = '.memory .key-linear';

  test('names the lines that make up the growth', async () => {
    const page = await open(shop);
    await eventually(() => readText(page, '.bands')).toBe('lookUp app.js:40 [search]');
    await typeFilter(page, 'openDatabase');
    await eventually(() => page.$('.bands')).toBeNull();
  });

  test('leaves linear memory off the scale while it dwarfs the heap, until asked', async () => {
    const page = await open(shop);
    const isDrawn = () => page.$eval(key, (button) => button.ariaPressed);
    expect([await readText(page, key), await isDrawn()]).toEqual(['Linear memory 1.0 MB', 'false']);
    await act(page, (app) => app.allocate('main > decode', 800_000));
    await eventually(isDrawn).toBe('true');
    await page.click(key);
    expect(await isDrawn()).toBe('false');
  });
});

describe('allocations', () => {
  test('sorts by a column, both ways, and by the measure', async () => {
    const page = await open(shop);
    await showTab(page, 'Allocations');
    expect(await readTitles(page)).toEqual(['openDatabase', 'lookUp', 'remember']);
    await press(page, 'Blocks');
    expect(await readTitles(page)).toEqual(['lookUp', 'remember', 'openDatabase']);
    await press(page, 'Blocks');
    expect(await readTitles(page)).toEqual(['openDatabase', 'remember', 'lookUp']);
    await choose(page, 'Measure', 'Live at the peak');
    expect((await readRows(page))[0]).toMatchObject({ title: 'render', bytesAtPeak: 90_000, liveBytes: 0 });
  });

  test('groups by caller, by stack and by label', async () => {
    const page = await open((app) => {
      app.load();
      app.allocate('main > save > copy', 30, { label: 'io' });
      app.allocate('main > load > copy', 20, { label: 'io' });
      app.allocate('main > draw', 5);
    });
    const figures = async () => (await readRows(page)).map(({ title, liveBytes }) => `${title} ${liveBytes}`);
    await showTab(page, 'Allocations');
    expect(await figures()).toEqual(['copy 50', 'draw 5']);
    await choose(page, 'Group by', 'By stack');
    expect(await figures()).toEqual(['copy ← save 30', 'copy ← load 20', 'draw 5']);
    await choose(page, 'Group by', 'By label');
    expect(await figures()).toEqual(['io 50', '(no label) 5']);
  });

  test('a row opens to its frames and blocks, and a frame opens in Sources', async () => {
    const page = await open((app) => {
      app.load();
      app.allocate('main > lookUp', 24, { count: 2 });
    });
    for (const title of ['lookUp', '2 folded frames', '2 live blocks']) await clickRow(page, title);
    expect((await readTitles(page)).slice(1)).toEqual([
      '2 folded frames',
      'malloc',
      'db_call',
      'lookUp',
      'main',
      '2 live blocks',
      '24 bytes at 0x00000400',
      '24 bytes at 0x00000420',
    ]);
    await press(page, 'app.js:10:3');
    expect(await callsOf(page)).toMatchObject([['reveal', { file: 'https://shop.test/app.js', line: 10, column: 3 }]]);
  });

  test('keeps only the rows in view in the document, and still reaches the last', async () => {
    const page = await open((app) => {
      app.load();
      for (let size = 1; size <= 2000; size++) app.allocate(`main > take${size}`, size);
    });
    await showTab(page, 'Allocations');
    expect((await readRows(page)).length).toBeLessThan(60);
    await page.$eval('[role=treegrid]', (grid) => grid.scrollTo(0, grid.scrollHeight));
    await eventually(async () => (await readTitles(page)).at(-1)).toBe('take1');
  });

  test('marks an estimated line in every view, and not the exact one beside it', async () => {
    const page = await open((app) => {
      app.load();
      app.allocate('main > guessed', 3000);
      app.allocate('main > counted', 10);
    });
    await page.evaluate(() => tab.estimate('guessed'));
    const marked = async () =>
      (await readRows(page)).filter(({ text }) => text.includes('≈')).map(({ title }) => title);
    await eventually(marked).toEqual(['guessed']);
    expect(await readText(page, '[data-total=liveBytes]')).toBe('3.0 kB');
    await showTab(page, 'Allocations');
    expect(await marked()).toEqual(['guessed']);
    await showTab(page, 'Call tree');
    expect(await marked()).toEqual(['main', 'guessed']);
    await typeFilter(page, 'guessed');
    expect(await readText(page, '[data-total=liveBytes]')).toBe('≈ 3.0 kB');
    expect(await readText(page, '.memory')).toContain('Live ≈ 3.0 kB');
    await showTab(page, 'Histograms');
    expect(await readText(page, '.histograms')).toContain('≈');
  });

  test('marks sampled figures as estimates', async () => {
    const page = await open();
    await page.evaluate(() => void tab.addApp({ stackMode: 'sampled' }));
    await act(page, shop);
    await showTab(page, 'Allocations');
    expect((await readRows(page))[0].text).toContain('≈');
    expect(await readText(page, '.status-bar')).toContain('estimates');
  });
});

describe('trees', () => {
  test('the call tree runs both ways, with or without folded frames', async () => {
    const page = await open(shop);
    const figures = async () => (await readRows(page)).map(({ title, total }) => `${title} ${total}`);
    await showTab(page, 'Call tree');
    expect(await figures()).toEqual(['main 80000', 'openDatabase 50000', 'onSearch 30000']);
    await choose(page, 'Direction', 'Bottom-up');
    expect(await figures()).toEqual(['openDatabase 50000', 'lookUp 20000', 'remember 10000']);
    await page.click('::-p-aria(All frames)');
    expect(await figures()).toEqual(['malloc 80000']);
  });

  test('the flame graph tells what is under the pointer and zooms on a click', async () => {
    const page = await open(shop);
    await showTab(page, 'Flame graph');
    const { x, y, width } = await (await page.$('.flames')).boundingBox();
    const pointAt = async (share, depth) => {
      await page.mouse.move(x + share * width, y + 18 * depth + 9);
      return readText(page, '.caption');
    };
    expect(await pointAt(0.1, 2)).toMatch(/^openDatabase.*50\.0 kB \(62\.5%\)/);
    expect(await pointAt(0.7, 2)).toMatch(/^onSearch/);
    await page.mouse.click(x + 0.7 * width, y + 45);
    expect(await pointAt(0.1, 3)).toMatch(/^lookUp.*20\.0 kB \(25\.0%\)/);
  });
});

test('histograms show freed and live blocks apart', async () => {
  const page = await open((app) => {
    app.load();
    const brief = app.allocate('main > brief', 100, { count: 4 });
    app.allocate('main > kept', 1000, { count: 2 });
    app.wait(2);
    app.free('main', brief);
    app.wait(2000);
  });
  await showTab(page, 'Histograms');
  expect(await readHistogram(page, 'Lifespan')).toEqual({ '< 3 ms': [4, 0], '< 3 s': [0, 2] });
  expect(await readHistogram(page, 'Size')).toEqual({ '≤ 128 B': [4, 0], '≤ 1 KiB': [0, 2] });
});

test('the heap map gives the largest gap and the stack behind each growth', async () => {
  const page = await open((app) => {
    app.load();
    app.allocate('main > small', 1000);
    const spike = app.allocate('main > decode', 3_000_000);
    app.allocate('main > small', 1000);
    app.free('main', spike);
  });
  await showTab(page, 'Heap map');
  expect(await readText(page, '.heap-map')).toMatch(/Largest gap 3\.0 MB.*past peak/);
  expect(await readRows(page)).toMatchObject([{ title: 'decode', added: 3 * 2 ** 20 }]);
});

test('memory that is not reused leads the findings, and the heap map does not call it room to spare', async () => {
  const page = await open((app) => {
    app.load();
    for (let i = 0; i < 30; i++) app.free('main', app.allocate('main > decode', 1_000_000));
    app.allocate('main > small', 1000);
  });
  expect(await readText(page, '.findings')).toMatch(/^\s*Memory is not reused: .* under decode/);
  await showTab(page, 'Heap map');
  expect(await readText(page, '.heap-map')).toMatch(/Not reused: memory keeps growing/);
});

test('the status bar opens to the parts of the memory', async () => {
  const page = await open((app) => {
    app.load();
    app.free('main', app.allocate('main > decode', 3_000_000));
    app.allocate('main > small', 1_000_000);
  }, DOCKS.right);
  await page.click('.status-bar [aria-label^="Memory: "]');
  expect(await readText(page, '.status-bar :popover-open')).toMatch(
    /live blocks\s*1\.0 MB.*free room.*MB.*static data/is,
  );
});

describe('invalid frees', () => {
  test('a double free shows the allocation and both frees', async () => {
    const page = await open(shop);
    await press(page, 'Show the stacks');
    expect((await readRows(page))[0]).toMatchObject({ title: 'closeTwice', kind: 'double-free', count: 1 });
    expect((await readTitles(page)).join()).toMatch(
      /Allocation.*openSession.*First free.*closeSession.*Second free.*closeTwice/,
    );
  });

  test('docked at the side, its sentence goes on in the next row', async () => {
    const page = await open(shop, DOCKS.side);
    await showTab(page, 'Invalid frees');
    const sentence = await page.$eval('[aria-level="2"] .name', (name) => name.title);
    const [, first, second] = await readTitles(page);
    expect(`${first} ${second}`).toBe(sentence);
  });

  test('every kind is listed', async () => {
    const page = await open((app) => app.load());
    const violate = (app, kinds) => {
      for (const kind of kinds) app.heap.violate(kind, 64, 8, 8, app.stack('main > bad'));
    };
    await act(page, violate, VIOLATION_KINDS);
    await showTab(page, 'Invalid frees');
    await eventually(async () => (await readRows(page)).map(({ kind }) => kind)).toEqual(VIOLATION_KINDS);
  });
});

test('audits show their state and both stacks', async () => {
  const page = await open((app) => {
    app.load();
    const [stack, disposeStack] = [app.stack('main > make'), app.stack('main > drop')];
    const audit = { label: 'pixels', stack, disposeStack, count: 2, bytes: 64, createdAt: 0, totalLifespan: 10 };
    app.ledger.audits.add({ ...audit, state: 'disposed-twice' });
  });
  await showTab(page, 'Audits');
  await clickRow(page, 'make');
  expect((await readRows(page))[0]).toMatchObject({ state: 'disposed twice', count: 2, bytes: 64, lifespan: 5 });
  expect((await readTitles(page)).join()).toMatch(/Creation.*make.*Disposal.*drop/);
});

describe('narrowing', () => {
  test('one filter applies to the tables, the histograms and the chart', async () => {
    const page = await open(shop);
    await typeFilter(page, 'label:search');
    expect(await readTitles(page)).toEqual(['lookUp']);
    expect(await readText(page, '.memory')).toContain('Live 20.0 kB Peak 20.0 kB');
    await showTab(page, 'Histograms');
    expect(await readHistogram(page, 'Size')).toEqual({ '≤ 256 B': [0, 100] });
    await showTab(page, 'Invalid frees');
    await press(page, 'Show everything');
    expect((await readTitles(page))[0]).toBe('closeTwice');
  });

  test('in a large trace the filter still ends on what was typed last', async () => {
    const page = await open((app) => {
      app.load();
      for (let index = 0; index < 6000; index++) app.allocate(`main > take${index}`, 8);
    });
    await page.type('input[aria-label=Filter]', 'take5999');
    await eventually(() => readTitles(page)).toEqual(['take5999']);
    expect(await page.$('[aria-busy=true]')).toBeNull();
  });

  test('a mistake in the filter gets a hint, and the rest still applies', async () => {
    const page = await open(shop);
    await typeFilter(page, 'remember size>lots');
    expect(await readText(page, '#filter-hints')).toContain('size>');
    expect(await readTitles(page)).toEqual(['remember']);
  });

  test('two marks select what was allocated between them and is still live', async () => {
    const page = await open(shop);
    await choose(page, 'Allocated during', 'before → after');
    expect(await readRows(page)).toMatchObject([{ title: 'lookUp', liveCount: 20 }]);
  });

  test('a drag over the chart selects a time range, and a click undoes it', async () => {
    const page = await open(shop);
    await page.waitForSelector('.memory canvas[width]');
    const { x, y, width } = await (await page.$('.memory canvas')).boundingBox();
    await page.mouse.move(x + width / 2, y + 30);
    await page.mouse.down();
    await page.mouse.move(x + width - 1, y + 30);
    await page.mouse.up();
    const [row, ...others] = await readRows(page);
    expect([row.title, others]).toEqual(['lookUp', []]);
    expect(row.liveCount).toBeCloseTo(50, -1);
    await page.mouse.click(x + width / 2, y + 30);
    expect((await readTotals(page)).liveCount).toBe(111);
  });

  test('one selector picks a realm, a heap, or all', async () => {
    const page = await open(shop);
    await act(page, () => {
      const worker = tab.addApp({ id: 'w', kind: 'worker', name: 'https://shop.test/codec.js' });
      for (const size of [10, 20]) {
        worker.load({ name: `codec${size}.wasm` });
        worker.allocate('decode', size);
      }
    });
    const liveBytesOf = async (scope) => {
      await choose(page, 'Realm or heap', scope);
      return (await readTotals(page)).liveBytes;
    };
    expect(await liveBytesOf('worker: codec.js')).toBe(30);
    expect(await liveBytesOf('codec20.wasm')).toBe(20);
    expect(await liveBytesOf('All heaps')).toBe(80_030);
  });
});
