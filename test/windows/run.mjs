// `run` on Windows. `.ci/windows` runs this under Wine; on Windows itself, build and type `node test/windows/run.mjs`.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { fileURLToPath } from 'node:url';

assert.equal(process.platform, 'win32');

const fromRoot = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const HEAP = `
  const bytes = require('node:fs').readFileSync(${JSON.stringify(fromRoot('node_modules/sql.js/dist/sql-wasm.wasm'))});
  require(${JSON.stringify(fromRoot('node_modules/sql.js'))})({ wasmBinary: bytes }).then((sql) => {
    const leak = (count) => { for (let i = 0; i < count; i++) sql._malloc(1234); };
    main(leak);
  });`;
const app = (body) => `const { fork, spawn } = require('node:child_process'); function main(leak) { ${body} }${HEAP}`;
const STUCK = `require(${JSON.stringify(fromRoot('test/windows/stuck.cjs'))});`;

const root = mkdtempSync(join(tmpdir(), 'wasm memory é '));
after(() => rmSync(root, { recursive: true, force: true, maxRetries: 5 }));

function start(files, ...args) {
  const cwd = mkdtempSync(join(root, 'app-'));
  for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text);
  const child = spawn(process.execPath, [fromRoot('dist/cli/main.js'), 'run', ...args], { cwd });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  const ended = once(child, 'close').then(([code]) => ({ code, ...output }));
  const trace = () => JSON.parse(readFileSync(join(cwd, 'wasm-memory-trace.json'), 'utf8'));
  return { cwd, child, ended, trace };
}

/** One realm has exactly these blocks of ours, and no realm has a note. */
function assertWhole({ realms }, count) {
  const counts = realms.map(({ blocks }) => blocks.size.filter((size) => size === 1234).length);
  assert.deepEqual(counts.filter(Boolean), [count]);
  assert.deepEqual(
    realms.flatMap(({ notes }) => notes),
    [],
  );
}

test('a leak fails the check, with its line', async () => {
  const { code, stderr } = await start({ 'my app.cjs': app('leak(300)') }, '--fail-on', 'lost', 'my app.cjs').ended;
  assert.match(stderr, /Leak: leak \(my app\.cjs:4:/);
  assert.equal(code, 3);
});

test("a package's script that sets NODE_OPTIONS is traced, and keeps its own options", async () => {
  const scripts = { test: 'set NODE_OPTIONS=--no-deprecation && node app.cjs' };
  const files = {
    'package.json': JSON.stringify({ scripts }),
    'app.cjs': app('leak(7); console.log(process.noDeprecation)'),
  };
  const run = start(files, '--no-scan', 'npm', '--no-update-notifier', '--silent', 'test');
  assert.match((await run.ended).stdout, /^true$/m);
  assertWhole(run.trace(), 7);
});

test('a batch file that sets NODE_OPTIONS is named as out of reach', async () => {
  const files = { 'go.cmd': '@set NODE_OPTIONS=--no-deprecation\r\n@node -e 0' };
  assert.match((await start(files, '.\\go.cmd').ended).stderr, /after go\.cmd had set NODE_OPTIONS was not traced/);
});

const ECHO = {
  'echo.cjs': 'console.log(JSON.stringify(process.argv.slice(2))); process.exitCode = 7',
  'echo.cmd': '@node "%~dp0echo.cjs" %*',
};
for (const [name, args] of [
  // No `%OS%` here: Wine's cmd.exe expands a batch file's arguments a second time.
  ['echo.cmd', ['two words', '', 'a&b', 'say "hi"', 'C:\\folder\\', '^']],
  ['echo.cjs', ['two words', '', 'é', '(a;b)']],
  ['echo.cjs', ['a&b', 'say "hi"', 'C:\\folder\\', '%OS%', 'two\nlines']],
]) {
  test(`${name} gets ${JSON.stringify(args)} as typed`, async () => {
    const { code, stdout } = await start(ECHO, `.\\${name}`, ...args).ended;
    assert.deepEqual([code, JSON.parse(stdout)], [7, args]);
  });
}

for (const [ending, code] of [
  ['exits', 'process.exit()'],
  ['kills it', 'child.kill()'],
]) {
  test(`a launcher's child is saved and scanned when the launcher's parent ${ending}`, async () => {
    const files = {
      'stuck.cjs': STUCK,
      'launcher.cjs': "require('node:child_process').spawn(process.execPath, ['stuck.cjs'], { stdio: 'inherit' })",
      'parent.cjs': `const child = require('node:child_process').spawn(process.execPath, ['launcher.cjs']);
        child.stdout.on('data', () => ${code});`,
    };
    const run = start(files, 'parent.cjs');
    assert.equal((await run.ended).code, 0);
    assertWhole(run.trace(), 300);
    assert.ok(run.trace().realms.at(-1).scan);
  });
}

test('a script that signals itself is saved, though it listens for the signal', async () => {
  const run = start(
    { 'app.cjs': app("process.on('SIGTERM', () => {}); leak(7); process.kill(process.pid)") },
    '--no-scan',
    'app.cjs',
  );
  await run.ended;
  assertWhole(run.trace(), 7);
});

test('killing run keeps everything, and ends the script', async () => {
  const run = start({ 'stuck.cjs': STUCK }, '--no-scan', 'stuck.cjs');
  await once(run.child.stdout, 'data');
  run.child.kill();
  // The output stays open for as long as the script lives.
  assert.match((await run.ended).stderr, /Saved the trace/);
  assertWhole(run.trace(), 300);
});

test('files that are held open are replaced all the same', async () => {
  const holds = `const fs = require('node:fs');
    const realms = JSON.parse(process.env.WASM_MEMORY_SESSION).folder + '/realms/';
    leak(1);
    const timer = setInterval(() => {
      const name = fs.readdirSync(realms).find((each) => each.endsWith('.realm'));
      if (!name) return;
      clearInterval(timer);
      fs.openSync(realms + name, 'r');
      leak(6);
    }, 20);`;
  const run = start({ 'app.cjs': app(holds), 'wasm-memory-trace.json': 'old' }, '--no-scan', 'node', 'app.cjs');
  const held = openSync(join(run.cwd, 'wasm-memory-trace.json'), 'r');
  const { code, stderr } = await run.ended;
  closeSync(held);
  assert.equal(code, 0, stderr);
  assertWhole(run.trace(), 7);
});

test('--save-signal refuses a signal that Windows cannot send', async () => {
  const { code, stderr } = await start({ 'app.cjs': '' }, '--save-signal', 'SIGQUIT', 'app.cjs').ended;
  assert.match(stderr, /Windows has only SIGBREAK/);
  assert.equal(code, 2);
});
