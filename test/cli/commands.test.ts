import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { serializeTrace } from '../../src/trace/write-trace.ts';
import { buildTrace } from '../support/build-trace.ts';
import { heapModule, ROOT, workspace } from './workspace.ts';

const traceFile = (table) => serializeTrace(buildTrace(table));
const TRACE = traceFile(`
  1 | main > small | 10 x 3 | label=ui
  2 | main > large | 500
  3 | main > brief | 7      | freed=4
  5 | main > close > free | double-free`);

describe('report', () => {
  test('--json has the promised shape, from a gzipped trace too', async () => {
    const { code, stdout } = await workspace({ 't.gz': gzipSync(TRACE) }).cli('report', 't.gz', '--json');
    expect(code).toBe(0);
    expect(JSON.parse(stdout)).toMatchObject({
      allocCount: 5,
      freeCount: 1,
      totalBytes: 537,
      currentBytes: 530,
      peakBytes: 537,
      liveCount: 4,
      modules: [{ name: 'app.wasm', traced: true }],
      sites: [{ liveBytes: 500, liveCount: 1 }, { label: 'ui', liveBytes: 30, liveCount: 3 }, { liveBytes: 0 }],
      violations: [{ kind: 'double-free', count: 1 }],
    });
  });

  test('--filter narrows it, also when it starts with a minus', async () => {
    const { stdout } = await workspace({ 't.json': TRACE }).cli('report', 't.json', '--json', '--filter', '-large');
    expect(JSON.parse(stdout).currentBytes).toBe(30);
  });

  test('--json spells out the control characters that JSON allows', async () => {
    const { stdout } = await workspace({ 't.json': TRACE.replace('"ui"', '"\x9b2J"') }).cli(
      'report',
      't.json',
      '--json',
    );
    expect(stdout).toContain('"\\u009b2J"');
  });

  describe('with more output than a pipe holds', () => {
    const large = traceFile(Array.from({ length: 1500 }, (_, index) => `1 | main > f${index} | 8`).join('\n'));

    test('all of it arrives', async () => {
      const { stdout } = await workspace({ 't.json': large }).cli('report', 't.json', '--json');
      expect(JSON.parse(stdout).sites).toHaveLength(1500);
    });

    test('a reader that leaves early is no error', async () => {
      const report = workspace({ 't.json': large }).start(['report', 't.json', '--json']);
      report.child.stdout.destroy();
      expect(await report.ended).toMatchObject({ code: 0, stderr: '' });
    });
  });
});

describe('diff', () => {
  const files = { 'a.json': traceFile('1 | main > load | 100'), 'b.json': traceFile('1 | main > load | 100 x 11') };

  test('--json lists the change by site', async () => {
    const { code, stdout } = await workspace(files).cli('diff', 'a.json', 'b.json', '--json');
    expect(code).toBe(0);
    expect(JSON.parse(stdout)).toMatchObject({
      change: { liveBytes: 1000 },
      sites: [{ title: { function: 'load' }, before: { liveCount: 1 }, after: { liveCount: 11 } }],
    });
  });

  test.each([
    ['a.json b.json --fail-on-growth', 3],
    ['a.json b.json --fail-on-growth 999', 3],
    ['a.json b.json --fail-on-growth 1kB', 0],
    ['b.json a.json --fail-on-growth', 0],
    ['a.json blank.json --fail-on-growth', 2],
  ])('%s exits with %i', async (args, code) => {
    const space = workspace({ ...files, 'blank.json': traceFile('') });
    expect((await space.cli('diff', ...args.split(' '))).code).toBe(code);
  });
});

describe('export', () => {
  test('writes the chosen measure of what the filter keeps', async () => {
    const space = workspace({ 't.json': TRACE });
    await space.cli('export', 't.json', '--format', 'folded', '--measure', 'count', '--filter', 'small', '--out', 'x');
    expect(space.read('x').toString()).toMatch(/^[^\n]*small[^\n]* 3\n$/);
  });

  test('writes binary formats unharmed', async () => {
    const space = workspace({ 't.json': TRACE });
    await space.cli('export', 't.json', '--format', 'pprof', '--out', 'x');
    expect(gunzipSync(space.read('x')).includes('large')).toBe(true);
  });
});

describe('inspect', () => {
  test('names the allocator of a stripped module, and its functions', async () => {
    const { stdout } = await workspace().cli(
      'inspect',
      join(ROOT, 'test/fixtures/allocators/built/emscripten-O2.wasm'),
    );
    expect(stdout).toMatch(/dlmalloc, found by its structure.*\d+ +alloc\(size\).*\d+ +free\(address\)/s);
  });

  test('says why there is none, and tries the functions that the user names', async () => {
    const space = workspace({ 'heap.wasm': heapModule('take', 'give') });
    const unknown = await space.cli('inspect', 'heap.wasm', '--json');
    expect(unknown.code).toBe(0);
    expect(JSON.parse(unknown.stdout)).toMatchObject({ traced: false, reason: expect.stringContaining('allocator') });

    const named = await space.cli('inspect', 'heap.wasm', '--json', '--allocator', 'malloc=take,free=1');
    expect(JSON.parse(named.stdout)).toMatchObject({
      traced: true,
      foundBy: 'configuration',
      functions: [{ index: 0, name: 'take', role: 'alloc(size)' }, { index: 1 }],
    });
  });
});

test('instrument writes a module that runs alone, and is traced with no further options', async () => {
  const space = workspace({
    'own.wasm': heapModule('take', 'give'),
    'app.cjs': "console.log(require('./heap.cjs').heap.take(48))",
  });
  await space.cli('instrument', 'own.wasm', '--out', 'heap.wasm', '--allocator', 'malloc=take,free=give');
  expect((await space.node('app.cjs')).stdout).toBe('1024\n');
  await space.cli('run', 'app.cjs');
  expect(space.trace().realms).toMatchObject([{ modules: [{ name: 'own.wasm' }], totals: { liveBytes: 48 } }]);
  expect(JSON.parse((await space.cli('inspect', 'heap.wasm', '--json')).stdout).instrumented).toBe(true);
});

test.each([
  ['report none.json', 'Cannot read none.json: no such file or directory'],
  ['report cut.json', 'Cannot read cut.json: '],
  ['report t.json --filter size>big', 'size>'],
  ['report t.json --symbols none.map', 'Cannot read none.map: no such file or directory'],
  ['inspect t.json', 'not a WebAssembly module'],
  ['instrument own.wasm --out x', 'Cannot instrument own.wasm'],
  ['export t.json --format folded --out t.json', 'it is also the input'],
  ['export t.json --out x', '--format'],
  ['reprot t.json', 'Did you mean report?'],
  ['report \x1b[2J', 'Cannot read \\x1b[2J'],
])('%j fails with a message and no stack', async (args, message) => {
  const space = workspace({ 't.json': TRACE, 'cut.json': TRACE.slice(0, 200), 'own.wasm': heapModule('take', 'give') });
  const { code, stdout, stderr } = await space.cli(...args.split(' '));
  expect({ code, stdout }).toEqual({ code: 2, stdout: '' });
  expect(stderr).toMatch(/^wasm-memory: /);
  expect(stderr).toContain(message);
  expect(stderr).not.toMatch(/^\s+at /m);
});

test('every command has examples, and the manual has its every flag', async () => {
  const space = workspace();
  const manual = ['command-line', 'browser-ci'].map((page) => readFileSync(join(ROOT, `docs/${page}.md`))).join();
  const { stdout } = await space.cli('--help');
  const commands = [...stdout.matchAll(/^ {2}(\w+) \[options\]/gm)].map(([, name]) => name);
  expect(commands.sort()).toEqual(['diff', 'export', 'inspect', 'instrument', 'open', 'report', 'run', 'view']);
  for (const command of commands) {
    const help = (await space.cli(command, '--help')).stdout;
    expect(help).toContain(`Examples:\n  wasm-memory ${command} `);
    for (const flag of help.match(/--[a-z-]+/g)) expect(manual).toContain(flag);
  }
});

test('--symbols names the frames of a trace that was taken of a stripped module', async () => {
  const built = join(ROOT, 'test/fixtures/symbols/built');
  const space = workspace({
    'heap.wasm': readFileSync(join(built, 'notes-stripped.wasm')),
    'app.cjs': "require('./heap.cjs').heap.add_notes(3)",
  });
  await space.cli('run', '--out', 't.json', 'app.cjs');
  const symbols = ['--symbols', join(built, 'notes-dwarf4.wasm')];
  expect((await space.cli('report', 't.json', '--json')).stdout).not.toContain('notes.c');
  expect((await space.cli('report', 't.json', '--json', ...symbols)).stdout).toContain('notes.c');
  await space.cli('export', 't.json', '--format', 'folded', '--out', 'x', ...symbols);
  expect(space.read('x').toString()).toContain('write_note');
  const url = await space.start(['view', 't.json', ...symbols]).printed(/http:\S+/);
  expect(await (await fetch(`${url}trace`)).text()).toContain('write_note');
});
