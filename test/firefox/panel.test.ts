import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { readTrace } from '../../src/trace/read-trace.ts';
import { PLANTED_PAGE } from '../access/planted-page.ts';
import { FINDINGS_BY_WRAPPERS, findingsOf, PAINT_ROUTES } from '../extension/paint-app.ts';
import { ROOT, type Server, serve } from '../support/serve.ts';
import { webpackRoutes } from '../symbols/webpack-app.ts';
import { type Firefox, launchFirefox } from './firefox.ts';

// An instance that is collected takes its blocks with it.
const leak = (count) =>
  `import { loadHooks } from '/test/fixtures/hooks/glue.js'; (globalThis.rust = await loadHooks()).leak(${count}, 100);`;
const APP = {
  ...PAINT_ROUTES,
  '/app': '<script type="module" src="/page.js"></script><iframe src="/frame"></iframe>',
  '/notes': '<script type="module" src="/notes.js"></script>',
  '/notes.js': `const file = fetch('/test/fixtures/symbols/built/notes-dwarf4.wasm');
    const { instance } = await WebAssembly.instantiateStreaming(file);
    function takeNotes() { instance.exports.add_notes(3); }
    function start() { WasmMemory.withLabel('notes', takeNotes); }
    start();`,
  '/frame': '<script type="module" src="/frame.js"></script>',
  '/page.js': `${leak(1)} new Worker('/worker.js', { type: 'module' });`,
  '/frame.js': leak(2),
  '/worker.js': `import '/dist/lib/register.js'; ${leak(4)}`,
};

const POLICY = { 'content-security-policy': "script-src 'self' 'wasm-unsafe-eval'" };

// The tests are the steps of one visit, in order.
let firefox: Firefox;
let server: Server;

beforeAll(async () => {
  server = await serve({ ...APP, ...PLANTED_PAGE, ...(await webpackRoutes('eval-source-map')) }, POLICY);
  firefox = await launchFirefox(join(ROOT, 'dist/firefox'));
  await firefox.goto(`${server.origin}/demo/`);
  await firefox.openPanel();
});

afterAll(() => Promise.all([firefox?.close(), server.close()]));

const eventually = (read) => expect.poll(read, { timeout: 60_000, interval: 250 });

function clickButton(name) {
  const button = [...document.querySelectorAll<HTMLElement>('button, [role=tab]')].find(({ ariaLabel, textContent }) =>
    (ariaLabel ?? textContent).trim().startsWith(name),
  );
  button?.click();
  return Boolean(button);
}

const pressInPage = (name) => eventually(() => firefox.inPage(clickButton, name)).toBe(true);
const pressInPanel = (name) => eventually(() => firefox.inPanel(clickButton, name)).toBe(true);
const pageStatus = () => firefox.inPage(() => document.querySelector('[role=status]').textContent);

/** The live blocks of the rows with this title. */
function liveBlocks(title) {
  return firefox.inPanel((wanted) => {
    const rows = [...document.querySelectorAll('[role=rowgroup] [role=row]')];
    return rows
      .filter((row) => row.querySelector('.name').textContent === wanted)
      .reduce((sum, row) => sum + Number(row.querySelector('[data-column=liveCount]').getAttribute('data-value')), 0);
  }, title);
}

test('nothing is traced until "Start tracing" reloads the page', async () => {
  await eventually(pageStatus).toMatch('not traced');
  await pressInPanel('Start tracing');
  await eventually(pageStatus).toBe('Ready, and traced.');
});

test('a leak in sql.js grows under the function that made it', async () => {
  await pressInPanel('Allocations');
  await pressInPage('Leak');
  // By dlmalloc's own chunk headers: 10 blocks a statement, of which SQLite's pool serves the first 77.
  await eventually(() => liveBlocks('findProduct')).toBe(923);
  await pressInPage('Leak');
  await eventually(() => liveBlocks('findProduct')).toBe(1923);
});

test('in Suspects, that function opens to its source', async () => {
  await pressInPanel('Suspects');
  const ownLine = () => {
    const row = document.querySelector('.name[title=findProduct]')?.closest<HTMLElement>('[role=row]');
    if (row?.ariaExpanded === 'false') row.click();
    return document.querySelector('.source.strong .name')?.textContent ?? '';
  };
  await eventually(() => firefox.inPanel(ownLine)).toContain('database.prepare(');
  await pressInPanel('Allocations');
});

test('a leak reported through the hooks shows with its exact count', async () => {
  await pressInPage('Leak in Rust');
  await eventually(() => liveBlocks('hooks::cache_entry')).toBe(10);
});

test('a toolbox opened again shows the same state', async () => {
  await firefox.closeToolbox();
  await firefox.openPanel();
  await pressInPanel('Allocations');
  await eventually(() => liveBlocks('hooks::cache_entry')).toBe(10);
});

test('a double free shows its three stacks', async () => {
  await pressInPage('Double free');
  await pressInPanel('Invalid frees');
  await eventually(() => firefox.inPanel(() => document.querySelector('main').textContent)).toMatch('double-free');
  await firefox.inPanel(() => document.querySelector<HTMLElement>('[role=row][aria-expanded=false] .name')?.click());
  await eventually(() => firefox.inPanel(() => document.querySelector('main').textContent)).toMatch(
    /^(?=.*open_session)(?=.*close_session)(?=.*expire_session)/s,
  );
});

test('"Export" saves the trace', async () => {
  await pressInPanel('Export');
  const exported = async () => {
    const [name] = await readdir(firefox.downloads);
    return readTrace(await readFile(join(firefox.downloads, name))).realms;
  };
  await eventually(exported).toMatchObject([
    {
      modules: [{ traced: true }, { traced: true }],
      sites: expect.arrayContaining([expect.objectContaining({ label: 'thumbnails', liveBytes: 40_960 })]),
      violations: [{ kind: 'double-free', count: 1 }],
    },
  ]);
});

test('three rounds name the line whose statements stay', async () => {
  const verdict = () => firefox.inPanel(() => document.querySelector('.findings').textContent);
  await pressInPanel('Clear');
  await pressInPanel('Suspects');
  for (let round = 1; round <= 3; round++) {
    await pressInPage('Leak');
    await eventually(() => liveBlocks('findProduct')).toBe(1000 * round);
    await pressInPanel('Round');
    await eventually(verdict).toMatch(
      round < 3 ? `That was round ${round}` : /Each round leaves .* findProduct.* 2 of 2/,
    );
  }
});

test('the next page starts afresh, with its frame and a worker that imports the tracer', async () => {
  await firefox.goto(`${server.origin}/app`);
  await pressInPanel('Allocations');
  await eventually(() => liveBlocks('hooks::cache_entry')).toBe(1 + 2 + 4);
});

test("a module that webpack runs with eval has its source's line", async () => {
  await firefox.goto(`${server.origin}/eval-source-map`);
  await pressInPanel('Allocations');
  await eventually(() => firefox.inPanel(() => document.querySelector('main').textContent)).toMatch(/fill.*app\.js:6/);
});

test("a module's DWARF gives its lines of C, and no frame of the extension's shows", async () => {
  await firefox.goto(`${server.origin}/notes`);
  await pressInPanel('Allocations');
  await eventually(() => liveBlocks('new_note')).toBe(3);
  await firefox.inPanel(() => document.querySelector<HTMLElement>('[role=row][aria-expanded=false] .name')?.click());
  const text = () => firefox.inPanel(() => document.querySelector('main').textContent);
  await eventually(text).toMatch(/notes\.c:\d+.*takeNotes.*start/s);
  expect(await text()).not.toMatch(/withLabel|shim|anonymous code/);
});

test('Find leaks names the lost objects of a page and its worker by their wrappers alone', async () => {
  const panelText = () => firefox.inPanel(() => document.querySelector('main').textContent);
  await firefox.goto(`${server.origin}/paint#register`);
  await eventually(() => firefox.inPage(() => document.title)).toBe('done');
  await eventually(panelText).toMatch('drawFrame');
  await pressInPanel('Find leaks');
  await eventually(panelText).toMatch(/Leak: drawFrame \(paint\.js:\d+.*\) lost 50 Paint/);

  const before = await readdir(firefox.downloads);
  await pressInPanel('Export');
  const findings = async () => {
    const name = (await readdir(firefox.downloads)).find((file) => !before.includes(file));
    return readTrace(await readFile(join(firefox.downloads, name))).realms.map(findingsOf);
  };
  await eventually(findings).toEqual(FINDINGS_BY_WRAPPERS);
});

test('"Check memory access" finds a use after free, with the line that made it', async () => {
  await firefox.goto(`${server.origin}/planted`);
  await pressInPanel('Settings');
  const tick = () => {
    const label = [...document.querySelectorAll('label')].find(({ textContent }) =>
      textContent.includes('Check memory'),
    );
    label?.click();
    return Boolean(label);
  };
  await eventually(() => firefox.inPanel(tick)).toBe(true);
  await pressInPanel('Invalid frees');
  await eventually(() => firefox.inPanel(() => document.querySelector('main').textContent)).toMatch(
    /readLate.*use-after-free.*read 1 byte, 4 bytes into a block of 5 bytes that was freed/s,
  );
});
