import { describe, expect, it } from 'vitest';
import { makeProject } from '../api/project.ts';
import { toyBytes } from './toy.ts';

const TOY = `
  const c = new WebAssembly.Instance(new WebAssembly.Module(readFileSync('toy.wasm'))).exports;
  function healthy() { c.free(c.malloc(100)); }
  function forgetful() { c.malloc(48); }`;

const COMMON_JS = `
  const { assertNoLeaks, checked, matchers } = require('wasm-memory/testing');
  const { readFileSync } = require('node:fs');
  ${TOY}`;

const CHECKED = `
  test('passes sync', checked(() => healthy()));
  test('passes async', checked(async () => healthy(await 0)));
  test('passes waiting', () => assertNoLeaks(healthy, { waitForFinalizers: true }).then(() => {}));
  test('fails sync', checked(() => forgetful()));
  test('fails async', checked(async () => forgetful(await 0)));
  test('fails rounds', () => assertNoLeaks(forgetful, { ignore: /other/ }));`;

const MATCHERS = `
  expect.extend(matchers);
  test('passes matchers', async () => {
    expect(healthy).toHaveNoLeaks();
    expect(healthy).toPeakAtMost(100);
    expect(healthy).not.toAllocateAtMost(0);
    await expect(async () => healthy()).toHaveNoLeaks();
  });
  test('fails leaks', () => expect(forgetful).toHaveNoLeaks());
  test('fails async leaks', () => expect(async () => forgetful()).toHaveNoLeaks());
  test('fails peak', () => expect(forgetful).toPeakAtMost(47));
  test('fails count', () => expect(forgetful).toAllocateAtMost(0));`;

const callbacks = (parameters) => `
  test('passes callback', checked((${parameters}) => { setImmediate(() => done(healthy())); }));
  test('fails callback', checked((${parameters}) => { setImmediate(() => done(forgetful())); }));`;

/** Each test's title says how it must end. */
function expectAsTitled(source, results) {
  expect(results).toHaveLength(source.match(/test\('/g).length);
  for (const { title, failure } of results) {
    expect(failure, title).toMatch(title.startsWith('passes') ? /^$/ : /48 bytes.*forgetful/s);
  }
}

function resultsOf(jsonReport) {
  const [{ assertionResults, message }] = JSON.parse(jsonReport).testResults;
  expect(assertionResults, message).not.toEqual([]);
  return assertionResults.map(({ title, failureMessages }) => ({ title, failure: failureMessages.join() }));
}

describe('the built package', () => {
  it('works under node:test', async () => {
    const source = `const { test } = require('node:test'); ${COMMON_JS} ${CHECKED} ${callbacks('t, done')}`;
    const project = makeProject({ 'toy.wasm': toyBytes(), 'a.test.cjs': source });
    const { stdout } = await project.run('node', '--test-reporter=tap', 'a.test.cjs');
    const results = stdout.split('# Subtest: ').slice(1);
    expectAsTitled(
      source,
      results.map((text) => ({ title: text.split('\n')[0], failure: /^not ok/m.test(text) ? text : '' })),
    );
  });

  it('works under Jest', async () => {
    const source = `${COMMON_JS} ${CHECKED} ${MATCHERS} ${callbacks('done')}`;
    const project = makeProject({ 'toy.wasm': toyBytes(), 'a.test.js': source });
    const { stdout } = await project.run('jest', '--json', '--runInBand', '--no-cache', '--testTimeout=100000');
    expectAsTitled(source, resultsOf(stdout));
  });

  it('works under Vitest', async () => {
    const source = `
      import { assertNoLeaks, checked, matchers } from 'wasm-memory/testing';
      import { readFileSync } from 'node:fs';
      import { expect, test } from 'vitest';
      ${TOY} ${CHECKED} ${MATCHERS}`;
    const project = makeProject({ 'toy.wasm': toyBytes(), 'a.test.mjs': source });
    const { stdout } = await project.run('vitest', 'run', '--reporter=json', '--testTimeout=100000');
    expectAsTitled(source, resultsOf(stdout));
  });

  it("notices an early module in Jest's sandbox, and none where Jest preloads the tracer", async () => {
    const source = `
      const { readFileSync } = require('node:fs');
      const early = new WebAssembly.Instance(new WebAssembly.Module(readFileSync('toy.wasm'))).exports;
      const { checked } = require('wasm-memory/testing');
      ${TOY}
      test('both', checked(() => early.free(early.malloc(8), healthy())));`;
    const project = makeProject({ 'toy.wasm': toyBytes(), 'a.test.js': source });
    const flags = ['--runInBand', '--no-cache', '--testTimeout=100000'];
    expect((await project.run('jest', ...flags)).output).toContain('loaded before the tracer');
    await project.succeed('jest', ...flags, '--setupFiles=wasm-memory/register');
  });

  it("does not blame Node's own Wasm", async () => {
    const source = `
      import { readFileSync } from 'node:fs';
      import { record, verify } from 'wasm-memory/testing';
      import './first.cjs';
      ${TOY}
      verify(await record(async () => healthy(await import('./second.cjs'))));
      console.log(true);`;
    const files = {
      'toy.wasm': toyBytes(),
      'a.mjs': source,
      'first.cjs': 'exports.a = 1',
      'second.cjs': 'exports.b = 2',
    };
    expect(await makeProject(files).json('node', 'a.mjs')).toBe(true);
  });

  it('shares one tracer between ESM and CommonJS', async () => {
    const source = `
      import { readFileSync } from 'node:fs';
      import { createRequire } from 'node:module';
      const entries = ['wasm-memory', 'wasm-memory/testing', 'wasm-memory/dispose'];
      const esm = Object.assign({}, ...(await Promise.all(entries.map((entry) => import(entry)))));
      const cjs = Object.assign({}, ...entries.map(createRequire(import.meta.url)));
      ${TOY}
      esm.Profiler.start();
      cjs.verify(esm.record(() => cjs.mute(forgetful)));
      const profiled = cjs.Profiler.stop().totalBytes;
      esm.debugDispose(cjs.debugRegister({}, { len: 5 }));
      new cjs.WasmBuffer(c.malloc(7), 7, 'left');
      console.log(JSON.stringify({
        twoCopies: esm.snapshot !== cjs.snapshot,
        profiled,
        current: [esm, cjs].map((copy) => copy.snapshot().currentBytes),
        stats: esm.memoryStats,
        left: esm.reportLeakedBuffers().map(({ label }) => label),
      }));`;
    expect(await makeProject({ 'toy.wasm': toyBytes(), 'a.mjs': source }).json('node', 'a.mjs')).toEqual({
      twoCopies: true,
      profiled: 48,
      current: [55, 55],
      stats: { allocated: 12, freed: 5, peak: 7 },
      left: ['left'],
    });
  });

  it('has types that need neither the DOM nor Node', async () => {
    const entries = ['', '/dispose', '/testing'].map((entry, i) => `export * as entry${i} from 'wasm-memory${entry}';`);
    const flags = ['--noEmit', '--strict', '--module', 'nodenext', '--lib', 'es2022'];
    expect(await makeProject({ 'a.mts': entries.join('\n') }).run('tsc', 'a.mts', ...flags)).toMatchObject({
      output: '',
    });
  });

  it('has types for a Vitest whose assertions do not extend those of Jest, as from version 5', async () => {
    const vitest = `export interface Matchers<R extends void | Promise<void> = void, T = unknown> {}
      export declare function expect<T>(value: T): Matchers<void, T>;`;
    const source = `import { expect } from 'vitest';
      import 'wasm-memory/testing';
      expect(() => {}).toPeakAtMost(1);`;
    const compilerOptions = { strict: true, noEmit: true, module: 'nodenext', paths: { vitest: ['./v.d.mts'] } };
    const files = { 'v.d.mts': vitest, 'a.mts': source, 'tsconfig.json': JSON.stringify({ compilerOptions }) };
    expect(await makeProject(files).run('tsc')).toMatchObject({ code: 0, output: '' });
  });

  it.each([
    ['Vitest', "import { expect } from 'vitest';", []],
    ['Jest', '', ['jest']],
  ])('has types for %s', async (_, imports, types) => {
    const source = `${imports}
      import { Profiler, type Snapshot } from 'wasm-memory';
      import { debugRegister, WasmBuffer } from 'wasm-memory/dispose';
      import { assertNoLeaks, checked, matchers, record, verify } from 'wasm-memory/testing';
      expect.extend(matchers);
      expect(() => {}).not.toPeakAtMost(1);
      // @ts-expect-error
      expect(() => {}).toPeakAtMost('1');
      const value: number = record(() => 1).result + (await record(async () => 1)).result;
      // @ts-expect-error
      record(async () => 1).events;
      verify(record(() => {}), ({ events }) => events[0].isReallocWith(({ free }) => free.size > value));
      const test: (a: string) => Promise<number> = checked(async (a: string) => a.length);
      assertNoLeaks(() => {}, { ignore: [/a/, ({ label }) => label === 'b'] }).rounds;
      assertNoLeaks(() => {}, { waitForFinalizers: true }).then(({ rounds }) => rounds);
      const delta: Snapshot = Profiler.start().stop();
      using buffer = new WasmBuffer(8, debugRegister(new Map()).size, 'x', { free: (ptr: number) => {} });`;
    const compilerOptions = {
      strict: true,
      noEmit: true,
      skipLibCheck: true,
      module: 'nodenext',
      target: 'es2022',
      types,
    };
    const project = makeProject({ 'a.mts': source, 'tsconfig.json': JSON.stringify({ compilerOptions }) });
    expect(await project.run('tsc')).toMatchObject({ code: 0, output: '' });
  });
});
