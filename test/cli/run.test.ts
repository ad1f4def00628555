import { existsSync, readdirSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { heapModule, liveCounts, startNode, workspace } from './workspace.ts';

const LOAD = "const { heap, leak } = require('./heap.cjs');";

describe('the script does not notice', () => {
  const LOOK_AROUND = `
    leak(3);
    process.on('worker', () => console.log('a worker started'));
    console.log(JSON.stringify([process.argv, process.execArgv, process.env, fs.readFileSync(0, 'utf8')]));
    console.error('its own warning');
    process.exitCode = 7;`;

  test.each([
    ['app.cjs', `${LOAD} const fs = require('node:fs'); console.log(require.main === module); ${LOOK_AROUND}`],
    ['app.mjs', `import { leak } from './heap.cjs'; import fs from 'node:fs'; await 0; ${LOOK_AROUND}`],
  ])('%s has the same arguments, environment, input, output and exit code', async (name, source) => {
    const space = workspace({ [name]: source });
    const args = [name, '--out', 'its own', '--help', '--', '-x'];
    const traced = space.start(['run', ...args]);
    traced.child.stdin.end('typed');
    const plain = startNode(args, { cwd: space.folder });
    plain.child.stdin.end('typed');

    const { code, stdout, stderr } = await traced.ended;
    expect({ code, stdout }).toEqual({ code: 7, stdout: (await plain.ended).stdout });
    expect(stderr).toMatch(/^its own warning\n.*wasm-memory-trace\.json/s);
    expect(liveCounts(space.trace())).toEqual([3]);
  });

  test('no temporary file is left', async () => {
    const space = workspace({ 'app.cjs': `${LOAD} leak(1);` });
    await space.start(['run', 'app.cjs'], { env: { TMPDIR: space.folder } }).ended;
    expect(readdirSync(space.folder).sort()).toEqual(['app.cjs', 'heap.cjs', 'heap.wasm', 'wasm-memory-trace.json']);
  });
});

describe('the trace is complete', () => {
  test.each([
    ['process.exit', 'process.exit(5)', { code: 5 }],
    ['an uncaught error', "throw new Error('oops')", { code: 1, stderr: expect.stringContaining('Error: oops') }],
    ['an unhandled rejection', "Promise.reject(new Error('oops'))", { code: 1 }],
    ['a trap', 'heap.trap()', { code: 1, stderr: expect.stringContaining('RuntimeError: unreachable') }],
    ['process.exit in an exit listener', "process.on('exit', () => process.exit(6))", { code: 6 }],
    [
      'a signal to itself',
      "process.kill(process.pid, 'SIGTERM'); console.log('on')",
      { signal: 'SIGTERM', stdout: '' },
    ],
    ['SIGKILL to itself', "process.kill(process.pid, 'SIGKILL')", { signal: 'SIGKILL' }],
    ["the removal of 'exit' listeners", "process.removeAllListeners('exit')", { code: 0 }],
  ])('after %s', async (_, ending, expected) => {
    const space = workspace({ 'app.cjs': `${LOAD} leak(4); ${ending}` });
    expect(await space.cli('run', 'app.cjs')).toMatchObject(expected);
    expect(space.trace().realms).toMatchObject([{ kind: 'process', totals: { liveCount: 4 }, notes: [] }]);
  });

  test("with what the script's exit listeners free", async () => {
    const space = workspace({ 'app.cjs': `${LOAD} const p = heap.malloc(8); process.on('exit', () => heap.free(p));` });
    await space.cli('run', 'app.cjs');
    expect(space.trace().realms[0].totals).toMatchObject({ allocCount: 1, liveCount: 0 });
  });
});

test('a script that is killed from outside leaves its last checkpoint, with a note', async () => {
  const space = workspace({
    'app.cjs': `${LOAD} leak(4);
      const fs = require('node:fs');
      const saved = () => fs.readdirSync('.', { recursive: true }).some((name) => name.endsWith('.realm') &&
        require('node:v8').deserialize(fs.readFileSync(name)).realm.totals.liveCount > 0);
      setInterval(() => saved() && console.log(process.pid), 20);`,
  });
  const run = space.start(['run', 'app.cjs'], { env: { TMPDIR: space.folder } });
  process.kill(Number(await run.printed(/\d+\n/)), 'SIGKILL');

  expect(await run.ended).toMatchObject({ signal: 'SIGKILL', stderr: expect.stringContaining('without warning') });
  expect(liveCounts(space.trace())[0]).toBeGreaterThan(0);
});

describe('options', () => {
  test.each(['exact', 'sampled', 'off'])('--stacks %s reaches the tracer, and --out names the file', async (mode) => {
    const space = workspace({ 'app.cjs': `${LOAD} leak(2);` });
    await space.cli('run', '--stacks', mode, '--out', 'x.json', 'app.cjs');
    expect(space.trace('x.json').realms).toMatchObject([{ stackMode: mode, totals: { liveBytes: 32 } }]);
  });

  test.each(['malloc=take,free=give', 'malloc=0,free=1'])(
    '--allocator %s traces an unknown allocator',
    async (names) => {
      const space = workspace({
        'heap.wasm': heapModule('take', 'give'),
        'app.cjs': `${LOAD} heap.take(16); heap.give(heap.take(16));`,
      });
      await space.cli('run', '--allocator', names, 'app.cjs');
      expect(space.trace().realms).toMatchObject([
        { modules: [{ foundBy: 'configuration' }], totals: { allocCount: 2, liveCount: 1 } },
      ]);
    },
  );

  test.each([
    [['--out', 'nowhere/x.json'], 'Cannot write nowhere/x.json: no such file or directory'],
    [['--out', 'app.cjs'], 'it is also the input'],
    [['--stacks', 'some'], 'exact, sampled, off'],
    [['--fail-on', 'leak'], '"leak" is not one of leaks'],
    [['--allocator', 'alloc=x'], '"alloc" is not one of malloc, free'],
  ])('%j is refused before the script runs', async (options, message) => {
    const space = workspace({ 'app.cjs': "console.log('ran')" });
    expect(await space.cli('run', ...options, 'app.cjs')).toMatchObject({
      code: 2,
      stdout: '',
      stderr: expect.stringContaining(message),
    });
  });

  test('a missing script is a failure, and writes no trace', async () => {
    const space = workspace();
    expect(await space.cli('run', 'ap.js')).toMatchObject({ code: 2, stderr: expect.stringContaining('ap.js') });
    expect(existsSync(space.path('wasm-memory-trace.json'))).toBe(false);
  });
});
