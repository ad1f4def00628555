import { readdirSync, readFileSync } from 'node:fs';
import { deserialize } from 'node:v8';
import { describe, expect, test } from 'vitest';
import { liveCounts, workspace } from './workspace.ts';

const LOAD = `const { heap, leak } = require('./heap.cjs'); const { fork, spawn, execSync } = require('node:child_process');`;
const STUCK = `${LOAD} leak(7); require('node:fs').writeSync(1, 'ready'); heap.spin();`;

test('children are realms of the trace, however they are started', async () => {
  const space = workspace({
    'child.cjs': `${LOAD} leak(Number(process.argv[2]));`,
    'app.cjs': `${LOAD}
      const cluster = require('node:cluster');
      execSync('NODE_OPTIONS=--no-warnings node child.cjs 1');
      spawn(process.execPath, ['child.cjs', '2'], { env: {} }).on('exit', () => {
        cluster.setupPrimary({ exec: 'child.cjs', args: ['3'] });
        cluster.fork().on('online', function () { this.disconnect(); });
      });`,
  });
  expect(await space.cli('run', '--no-scan', 'app.cjs')).toMatchObject({ code: 0 });
  expect(liveCounts(space.trace())).toEqual([0, 1, 2, 3]);
  expect(space.trace().realms.flatMap(({ notes }) => notes)).toEqual([]);
});

test('a leak in a forked child fails the check', async () => {
  const space = workspace({
    'app.cjs': `${LOAD}
      function serve() { heap.malloc(16); }
      if (process.send) for (let i = 0; i < 200; i++) serve();
      else fork(__filename);`,
  });
  const { code, stderr } = await space.cli('run', '--fail-on', 'lost', 'app.cjs');
  expect({ code, stderr }).toEqual({ code: 3, stderr: expect.stringMatching(/Leak: serve \(app\.cjs:2:/) });
});

test.each(['SIGTERM', 'SIGKILL'])(
  'a stuck child still dies of %s from its parent, with nothing lost',
  async (signal) => {
    const space = workspace({
      'child.cjs': STUCK,
      'app.cjs': `${LOAD}
      const child = spawn(process.execPath, ['child.cjs']).on('exit', (_, signal) => console.log(signal));
      child.stdout.on('data', () => child.kill('${signal}'));`,
    });
    expect(await space.cli('run', 'app.cjs')).toMatchObject({ code: 0, stdout: `${signal}\n` });
    expect(space.trace().realms[1]).toMatchObject({ totals: { liveCount: 7 }, notes: [] });
  },
);

test('Ctrl-C saves a process that a shell started', async () => {
  const space = workspace({ 'child.cjs': STUCK });
  const run = space.start(['run', 'sh', '-c', 'node child.cjs; echo on']);
  await run.printed('ready');
  run.pressCtrlC();
  expect(await run.ended).toMatchObject({ signal: 'SIGINT', stdout: 'ready' });
  expect(space.trace().realms).toMatchObject([{ totals: { liveCount: 7 }, notes: [] }]);
});

test('code in a vm context is a realm, and its sandbox looks the same', async () => {
  const space = workspace({
    'app.cjs': `
      const sandbox = { bytes: require('node:fs').readFileSync('heap.wasm') };
      require('node:vm').runInNewContext('new WebAssembly.Instance(new WebAssembly.Module(bytes)).exports.malloc(8)', sandbox);
      console.log(Object.keys(sandbox).join());`,
  });
  expect(await space.cli('run', 'app.cjs')).toMatchObject({ code: 0, stdout: 'bytes\n' });
  expect(space.trace().realms).toMatchObject([{ kind: 'process' }, { kind: 'context', totals: { liveCount: 1 } }]);
});

describe('a check says what it could not see', () => {
  const HEALTHY = `${LOAD} heap.free(heap.malloc(8));`;

  test('and nothing where it saw everything', async () => {
    const { stderr } = await workspace({ 'app.cjs': HEALTHY }).cli('run', '--fail-on', 'violations', 'node', 'app.cjs');
    expect(stderr).toMatch(/Check passed\.\n$/);
  });

  test('such as a process that it cannot reach', async () => {
    const space = workspace({ 'app.cjs': `${HEALTHY} execSync('env -i "' + process.execPath + '" -e 0');` });
    const { stderr } = await space.cli('run', '--fail-on', 'violations', 'app.cjs');
    expect(stderr).toMatch(/Check passed\.\nIt could not see everything:\n.*emptied environment/);
  });

  test('and fails for a command with no Wasm, whose own exit code otherwise stands', async () => {
    const space = workspace();
    const checked = await space.cli('run', '--fail-on', 'leaks', 'sh', '-c', 'exit 0');
    expect(checked).toMatchObject({ code: 2, stderr: expect.stringContaining('Nothing to check') });
    expect(await space.cli('run', 'sh', '-c', 'exit 7')).toMatchObject({ code: 7 });
  });
});

test('--no-scan leaves the scan out, and so cannot check for lost objects', async () => {
  const space = workspace({ 'app.cjs': `${LOAD} leak(3);` });
  await space.cli('run', '--no-scan', 'app.cjs');
  expect(space.trace().realms.map(({ scan, totals }) => [scan, totals.liveCount])).toEqual([[undefined, 3]]);
  expect(await space.cli('run', '--no-scan', '--fail-on', 'lost', 'app.cjs')).toMatchObject({ code: 2 });
});

test('a TypeScript file that nothing can run gets the command to type', async () => {
  const { code, stderr } = await workspace({ 'app.tsx': '' }).cli('run', 'app.tsx');
  expect({ code, stderr }).toEqual({ code: 2, stderr: expect.stringContaining('wasm-memory run npx tsx app.tsx') });
});

test('killing everything with -9 keeps all that an idle process had done', async () => {
  const space = workspace({
    'app.cjs': `${LOAD} leak(1); setTimeout(() => leak(300), 600); setInterval(() => {}, 1000);`,
  });
  const run = space.start(['run', 'app.cjs'], { env: { TMPDIR: space.folder } });
  const savedCounts = () =>
    readdirSync(space.folder, { recursive: true, encoding: 'utf8' })
      .filter((name) => name.endsWith('.realm'))
      .map((name) => deserialize(readFileSync(space.path(name))).realm.totals.liveCount);
  await expect.poll(savedCounts, { timeout: 60_000 }).toEqual([301]);
  process.kill(-run.child.pid, 'SIGKILL');

  expect(await run.ended).toMatchObject({ signal: 'SIGKILL', stderr: expect.stringContaining('Saved the trace') });
  expect(liveCounts(space.trace())).toEqual([301]);
  expect(readdirSync(space.folder).filter((name) => !name.includes('.'))).toEqual([]);
});
