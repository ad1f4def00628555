// What `run` meets around the app: other files, its flags, its tools, the disk and the operating system.
import { readdirSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { tracedEnvironment } from '../../src/node/run/environment.ts';
import type { Session } from '../../src/node/run/session.ts';
import { fileName, formatLocation } from '../../src/symbols/format-frame.ts';
import { HEAP_FILES, liveCounts, workspace } from './workspace.ts';

const LOAD = "const { heap, leak } = require('./heap.cjs'); const fs = require('node:fs');";
const notesIn = (trace) => trace.realms.flatMap(({ notes }) => notes);

test('`node` is the program, even beside a node.js', async () => {
  const space = workspace({ 'node.js': "console.log('wrong')", 'app.js': `${LOAD} leak(2); console.log('right')` });
  expect(await space.cli('run', '--no-scan', 'node', 'app.js')).toMatchObject({ code: 0, stdout: 'right\n' });
  expect(await space.cli('run', '--no-scan', 'app')).toMatchObject({ code: 0, stdout: 'right\n' });
});

test.each([
  ['node app.js --permission-mode plan', true],
  ['node --no-warnings app.js --permission admin', true],
  ['mytool --permission admin', true],
  ['node --permission app.js', false],
  ['/usr/bin/node -r hook.js --experimental-permission app.js', false],
  ['sh -c "node a.js && NODE_OPTIONS=--permission mytool"', false],
])('%s is traced: %s', (line, isTraced) => {
  const session = { folder: workspace().path('over'), preload: '/preload.cjs' } as Session;
  expect(tracedEnvironment(session, {}, line.split(' ')).NODE_OPTIONS.includes('preload')).toBe(isTraced);
});

describe("a command's own Wasm", () => {
  const FILES = {
    'node_modules/tool/package.json': JSON.stringify({ name: 'tool', bin: 'cli.cjs', dependencies: { parser: '*' } }),
    'node_modules/tool/cli.cjs': `require('parser/heap.cjs').leak(5);
      if (process.argv[2]) require('node:child_process').fork(process.argv[2]);`,
    'node_modules/parser/package.json': JSON.stringify({ name: 'parser' }),
    'node_modules/parser/heap.cjs': HEAP_FILES['heap.cjs'],
    'node_modules/parser/heap.wasm': HEAP_FILES['heap.wasm'],
    'app.cjs': `${LOAD} leak(2);`,
  };

  test.each([
    ['is traced when there is no other', [], 5, /own Wasm was traced, since there was no other: parser/],
    ['is left out when the app has some', ['app.cjs'], 2, /own tools was left alone: parser/],
  ])('%s', async (_, args, count, note) => {
    const space = workspace(FILES);
    await space.cli('run', '--no-scan', 'node', 'node_modules/tool/cli.cjs', ...args);
    expect(liveCounts(space.trace())).toEqual([count]);
    expect(notesIn(space.trace())).toEqual([expect.stringMatching(note)]);
  });
});

// Every write to /dev/full fails as on a full disk.
describe.runIf(process.platform === 'linux')('a temporary folder that fills up', () => {
  const filling = (more) => `${LOAD} leak(1);
    const { folder, spareFolder } = JSON.parse(process.env.WASM_MEMORY_SESSION);
    const timer = setInterval(() => {
      const name = fs.readdirSync(folder + '/realms').find((each) => each.endsWith('.realm'));
      if (!name) return;
      clearInterval(timer);
      const part = '/' + name.replace('.realm', '.part');
      process.on('exit', () => { leak(1001); fs.symlinkSync('/dev/full', folder + '/realms' + part); ${more} });
    }, 20);`;

  test('costs nothing where there is room beside the trace', async () => {
    const space = workspace({ 'app.cjs': filling('') });
    await space.cli('run', '--no-scan', 'node', 'app.cjs');
    expect([liveCounts(space.trace()), notesIn(space.trace())]).toEqual([[1002], []]);
    expect(readdirSync(space.folder).filter((name) => name.startsWith('.'))).toEqual([]);
  });

  test('is named as the cause where there is none', async () => {
    const space = workspace({ 'app.cjs': filling('fs.mkdirSync(spareFolder + part, { recursive: true });') });
    await space.cli('run', '--no-scan', 'node', 'app.cjs');
    expect(notesIn(space.trace())).toEqual([
      expect.stringMatching(/could not be saved: the temporary folder .* is full/),
    ]);
  });
});

test('on macOS, killing a child that has crashed does not wait for its answer', async () => {
  const space = workspace({
    'child.cjs': `${LOAD} leak(1); console.log('ready'); setInterval(() => {}, 1000);`,
    'app.cjs': `const { spawn, execSync } = require('node:child_process');
      const child = spawn(process.execPath, ['child.cjs']);
      child.stdout.on('data', () => {
        execSync('kill -9 ' + child.pid);
        Object.defineProperty(process, 'platform', { value: 'darwin' });
        const wait = Atomics.wait;
        let waits = 0;
        Atomics.wait = (...args) => (++waits > 3000 ? process.exit(1) : wait(...args));
        child.kill('SIGKILL');
      });`,
  });
  expect(await space.cli('run', '--no-scan', 'app.cjs')).toMatchObject({ code: 0 });
});

describe('a name with spaces or accents', () => {
  test('prints as it is written', async () => {
    const space = workspace({
      'café app.mjs': `import { readFileSync } from 'node:fs';
        const { malloc } = new WebAssembly.Instance(new WebAssembly.Module(readFileSync('heap.wasm'))).exports;
        function fill() { malloc(16); }
        for (let i = 0; i < 200; i++) fill();`,
    });
    const { stderr } = await space.cli('run', 'café app.mjs');
    await space.cli('export', 'wasm-memory-trace.json', '--format', 'speedscope', '--out', 'heap.json');
    expect(stderr).toContain('fill (café app.mjs:3:');
    expect(stderr + space.read('heap.json')).not.toMatch(/%20|%C3/);
    expect(space.trace().realms[0].modules[0].name).toBe('café app');
  });

  test('is decoded only in an address, and never to a control character', () => {
    expect(['/tmp/a%20b.js', 'http://x/100%.js', 'http://x/a%1B%E2%80%AE.js'].map(fileName)).toEqual([
      'a%20b.js',
      '100%.js',
      'a%1B%E2%80%AE.js',
    ]);
    expect(formatLocation({ function: '', file: 'http://x/my%20app/a.js', line: 1 })).toBe('http://x/my app/a.js:1');
  });
});
