import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { runInNewContext } from 'node:vm';
import { describe, expect, it } from 'vitest';
import { instrument } from '../../src/wasm/rewrite/instrument.ts';
import { ROOT } from '../support/serve.ts';
import { toyBytes } from '../testing/toy.ts';
import { usePackedPackage } from './packed.ts';

const makeProject = usePackedPackage();
const LOAD_TOY = `new WebAssembly.Instance(new WebAssembly.Module(new Uint8Array([${toyBytes()}]))).exports`;

const SQL_APP = `import { assertNoLeaks, record } from 'wasm-memory/testing';
import { exportTrace, readTrace } from 'wasm-memory';
import initSqlJs from 'sql.js';
interface Compiled {
  away: number;
}
const sql = await initSqlJs();
const db = new sql.Database();
function lookUp(): void {
  db.prepare('select 1 + 1').step();
}
for (let round = 0; round < 30; round++) lookUp();
const recording = record(() => { for (let round = 0; round < 100; round++) lookUp(); });
const { violations } = record(() => { const block = sql._malloc(900); sql._free(block); sql._free(block); });
let message;
try { assertNoLeaks(lookUp); } catch (error) { message = error.message; }
const lines = recording.leaks.map(({ frames }) => frames.find(({ file }) => file?.endsWith('app.mts')));
console.log(JSON.stringify({
  counts: [recording.allocs(), recording.frees(), recording.leaks.reduce((sum, { count }) => sum + count, 0)],
  lines: [...new Set(lines.map((frame) => frame.function + ':' + frame.line))],
  violations: violations.map(({ kind }) => kind),
  realms: readTrace(JSON.stringify(exportTrace())).realms.length,
  message,
}));`;

// The `bun` command needs an install script, which `npm test` does not run. Its maker's package for this platform does not.
const OVEN = join(ROOT, 'node_modules/@oven');
const UNMOVED = join(OVEN, readdirSync(OVEN).sort()[0], 'bin', process.platform === 'win32' ? 'bun.exe' : 'bun');
// After a plain `npm ci`, that script has moved it.
const BUN = existsSync(UNMOVED) ? UNMOVED : join(ROOT, 'node_modules/bun/bin/bun.exe');

describe.each([
  ['Deno', ['deno', 'run', '--allow-read', '--allow-env']],
  ['Bun', [BUN]],
])('in %s', (runtime, command) => {
  it("a real module has Node's counts, and TypeScript its own lines", async () => {
    const result = await makeProject({ 'app.mts': SQL_APP }).json(...command, 'app.mts');
    expect(result).toMatchObject({
      counts: [1800, 1300, 500],
      lines: ['lookUp:10'],
      violations: ['double-free'],
      realms: 1,
      message: expect.stringMatching(/5 blocks per round.*at lookUp \(.*app\.mts:10:/s),
    });
    expect(result.message.includes('BUN_JSC_useTailCalls')).toBe(runtime === 'Bun');
  });

  it('a worker counts its own blocks, and lets the process end', async () => {
    const app = `import { snapshot } from 'wasm-memory';
      import { isMainThread, Worker } from 'node:worker_threads';
      const { malloc } = ${LOAD_TOY};
      malloc(isMainThread ? 8 : 24);
      console.log(String(snapshot().currentBytes));
      if (isMainThread) new Worker(new URL(import.meta.url));`;
    expect((await makeProject({ 'app.mjs': app }).succeed(...command, 'app.mjs')).stdout).toBe('8\n24\n');
  });
});

it('in Deno a check needs no permission', async () => {
  const app = `import { assertNoLeaks } from 'wasm-memory/testing';
    const { malloc } = ${LOAD_TOY};
    assertNoLeaks(function forgetful() { malloc(48); });`;
  const { output } = await makeProject({ 'app.mjs': app }).run('deno', 'run', '--no-prompt', 'app.mjs');
  expect(output).toMatch(/48 bytes in 1 block per round.*at forgetful \(.*app\.mjs:3:/s);
});

it("in Jest's jsdom, which has no text codecs and an old URL, a leak has its line, under fake timers too", async () => {
  const source = `const { assertNoLeaks } = require('wasm-memory/testing');
    const { malloc } = ${LOAD_TOY};
    test('adds no global', () => expect(typeof TextDecoder).toBe('undefined'));
    test('leaks', () => assertNoLeaks(function forgetful() { malloc(48); }, { waitForFinalizers: true }));`;
  const config = { fakeTimers: { enableGlobally: true } };
  const flags = ['--env=jsdom', '--runInBand', '--transform={}', '--testTimeout=100000'];
  const { output } = await makeProject({ 'a.test.js': source, 'jest.config.json': JSON.stringify(config) }).run(
    'jest',
    ...flags,
  );
  expect(output).toMatch(/48 bytes in 1 block per round.*at forgetful \(.*a\.test\.js:4:.*1 failed, 1 passed/s);
});

it("a realm with nothing but the language's own globals is traced", () => {
  const script = readFileSync(join(ROOT, 'dist/lib/register.iife.js'), 'utf8');
  const app = `${LOAD_TOY}.malloc(24); globalThis[Symbol.for('wasm-memory.tracer')].realm().sites[0].liveBytes`;
  expect(runInNewContext(`${script};${app}`)).toBe(24);
});

it.each([
  ['2025-09-01', []],
  ['2025-09-01', ['nodejs_compat']],
])('in workerd at %s with the flags %j, the import starts and counts', async (date, flags) => {
  const app = `import { snapshot } from 'wasm-memory';
    import 'wasm-memory/testing';
    import toy from './toy.wasm';
    export default { test() { new WebAssembly.Instance(toy).exports.malloc(24); console.log('live', snapshot().currentBytes); } };`;
  const config = `using Workerd = import "/workerd/workerd.capnp";
    const config :Workerd.Config = (services = [(name = "main", worker = (
      modules = [(name = "out.mjs", esModule = embed "out.mjs"), (name = "toy.wasm", wasm = embed "toy.wasm")],
      compatibilityDate = "${date}", compatibilityFlags = ${JSON.stringify(flags)}))]);`;
  const project = makeProject({ 'app.mjs': app, 'toy.wasm': instrument(toyBytes()), 'config.capnp': config });
  await project.succeed('esbuild', 'app.mjs', '--bundle', '--format=esm', '--external:./toy.wasm', '--outfile=out.mjs');
  expect((await project.succeed('workerd', 'test', 'config.capnp')).output).toContain('live 24');
});
