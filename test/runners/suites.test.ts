// One suite under each runner. To try other versions of them, set RUNNER_MODULES to a node_modules folder that has them.

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { ROOT } from '../support/serve.ts';
import { toyBytes } from '../testing/toy.ts';
import { usePackedPackage } from './packed.ts';

const makeProject = usePackedPackage();

/** A test's title says how it must end. A comment marks each line that must be named, with the words before it. */
const SUITE = `
let kit, paint;
beforeAll(async () => void (kit = await require('canvaskit-wasm')()));
afterEach(() => void (paint = paint?.delete()));
afterAll(() => { const block = kit._malloc(900); kit._free(block); kit._free(block); });
const turn = () => new Promise((resolve) => setImmediate(resolve));
const meet = (() => { let first; return () => (first ? first() : new Promise((resolve) => (first = resolve))); })();

test('fails one', () => {
  new kit.Paint().getStrokeWidth(); // fails one: lost 1 Paint
});
test('passes deleting', () => new kit.Paint().delete());
test('passes muted', () => void require('wasm-memory/testing').mute(() => new kit.Paint()));
test('fails twice', () => {
  const block = kit._malloc(900);
  kit._free(block);
  kit._free(block); // fails twice: double-free
});
test('throws', () => {
  new kit.Paint();
  throw new Error('its own error');
});
describe('hooks', () => {
  beforeEach(() => void (paint = new kit.Paint()));
  test('passes cleaned up', () => {});
});
together(() => {
  concurrent('passes beside a leak', async () => {
    const own = new kit.Paint();
    await meet();
    await turn();
    own.delete();
  });
  concurrent('fails beside another', async () => {
    await meet();
    for (let i = 0; i < 50; i++) new kit.Paint(); // fails beside another: lost 50 Paint
  });
});`;

const CONCURRENT = 'const concurrent = test.concurrent, together = (fn) => fn();';

/** Each runs `source` with one set-up line, and gives every test's failure by its title. */
const RUNNERS = {
  async vitest(source, setUp = 'wasm-memory/vitest', files = {}) {
    const head = `import { afterAll, afterEach, beforeAll, beforeEach, describe, test } from 'vitest'; ${CONCURRENT}`;
    const config = { test: { setupFiles: [setUp], hookTimeout: 1e5, testTimeout: 1e5 } };
    const project = makeProject({
      ...files,
      'a.test.mjs': head + source,
      'vitest.config.mjs': `export default ${JSON.stringify(config)};`,
    });
    const flags = ['--reporter=default', '--reporter=json', '--outputFile=out.json'];
    return withResults(project, await project.run('vitest', 'run', ...flags));
  },

  async jest(source, setUp = 'wasm-memory/jest', files = {}, option = 'setupFilesAfterEnv') {
    const project = makeProject({ ...files, 'a.test.js': CONCURRENT + source });
    const flags = ['--runInBand', '--testTimeout=100000', '--json', '--outputFile=out.json'];
    return withResults(project, await project.run('jest', ...flags, `--${option}=${setUp}`));
  },

  async 'node-test'(source, setUp = 'wasm-memory/node-test', files = {}) {
    const head =
      "const { after: afterAll, afterEach, before: beforeAll, beforeEach, describe, test } = require('node:test');" +
      "const concurrent = test, together = (fn) => describe('together', { concurrency: true }, fn);";
    const project = makeProject({ ...files, 'a.test.cjs': head + source });
    const ran = await project.run('node', '--import', setUp, '--test', '--test-reporter=tap', 'a.test.cjs');
    const results = ran.stdout.matchAll(/^ *(not )?ok \d+ - (.*)\n([\s\S]*?)^ *\.\.\.$/gm);
    return {
      ...ran,
      failures: Object.fromEntries([...results].map(([, not, title, text]) => [title, not ? text : ''])),
    };
  },
};

function withResults({ folder }, ran) {
  const [{ assertionResults }] = JSON.parse(readFileSync(join(folder, 'out.json'), 'utf8')).testResults;
  const failures = assertionResults.map(({ title, failureMessages }) => [title, failureMessages.join()]);
  return { ...ran, failures: Object.fromEntries(failures) };
}

const TOY = `
const { malloc, free, memory } = new WebAssembly.Instance(new WebAssembly.Module(new Uint8Array([${toyBytes()}]))).exports;
// Small addresses would be held by any count or line number that equals them.
globalThis.padding = [malloc(65_000), malloc(65_000)];
class Shape { ptr = malloc(48); }
class Brush { ptr = malloc(48); }`;

it.each(Object.entries(RUNNERS))(
  'wasm-memory/%s fails the tests that leak or free badly, and no others',
  async (_, run) => {
    const { failures, output, code } = await run(SUITE);
    const titles = [...SUITE.matchAll(/'(passes .*?)'/g)].map(([, title]) => title);
    expect(
      titles.map((title) => failures[title]),
      output,
    ).toEqual(titles.map(() => ''));
    for (const [index, line] of SUITE.split('\n').entries()) {
      const [, title, words] = /\/\/ (.*): (.*)/.exec(line) ?? [];
      if (title) expect(failures[title], output).toMatch(new RegExp(`${words}.*a\\.test\\.\\w+:${index + 1}:`, 's'));
    }
    expect(failures['fails one']).toMatch(/call \.delete\(\).*set `ignore: .?.?Paint/s);
    expect(failures.throws).toContain('its own error');
    expect(failures.throws).not.toContain('Wasm Memory');
    expect(output).toContain('This happened outside the tests');
    expect(output).not.toMatch(/had ended|did not check/);
    expect(code).toBe(1);
  },
);

it("under Vitest, work behind an assertion that is not awaited counts, and a callback's stub is no untraced module", async () => {
  const source = `
    import { expect } from 'vitest';
    const { Tiktoken } = require('tiktoken/lite');
    const { Database } = await require('sql.js')();
    new Database().create_function('twice', (n) => 2 * n).close();
    new Tiktoken('YQ== 0', {}, 'a').free();
    async function refuse(shouldFree) {
      const own = new Tiktoken('YQ== 0', {}, 'a');
      const fail = () => { if (shouldFree) own.free(); throw new Error('refused'); };
      await Promise.resolve().then(fail);
    }
    test('drops', () => void expect(refuse(false)).rejects.toThrow());
    test('frees', () => void expect(refuse(true)).rejects.toThrow());`;
  const { failures, output } = await RUNNERS.vitest(source);
  expect(failures, output).toEqual({ drops: expect.stringMatching(/1 Tiktoken.*allowFinalizers: true/s), frees: '' });
  expect(output).not.toContain('did not check');
});

it("works from Jest's setupFiles too, where it can report without failing", async () => {
  const files = { 'set-up.js': "require('wasm-memory/jest').configure({ reportOnly: true });" };
  const source = `${TOY} test('frees badly', (done) => void setImmediate(() => done(free(8))));`;
  const { output, code } = await RUNNERS.jest(source, './set-up.js', files, 'setupFiles');
  expect(output).toContain('In "frees badly": Wasm Memory found 1 violation.');
  expect(code).toBe(0);
});

describe('under node:test', () => {
  const run = RUNNERS['node-test'];

  it('filling a database passes, and no heap snapshot is taken where wrappers decide', async () => {
    const source = `
      const v8 = require('node:v8'), { getHeapSnapshot } = v8, { equal } = require('node:assert');
      const { Tiktoken } = require('tiktoken/lite');
      let db, snapshots = 0;
      v8.getHeapSnapshot = (options) => (snapshots++, getHeapSnapshot(options));
      beforeAll(async () => void (db = new (await require('sql.js')()).Database().run('create table notes (text)')));
      test('tidy', () => new Tiktoken('YQ== 0', {}, 'a').free());
      test('drops', () => void new Tiktoken('YQ== 0', {}, 'a'));
      test('keeps', () => void (globalThis.kept = new Tiktoken('YQ== 0', {}, 'a')));
      test('none so far', () => equal(snapshots, 0));
      test('fills', () => { for (let i = 0; i < 50; i++) db.run('insert into notes values (?)', ['note'.repeat(99)]); });
      test('prepares', () => { for (let i = 0; i < 40; i++) db.prepare('select 1').step(); });
      test('some now', () => equal(snapshots > 0, true));`;
    const { failures } = await run(source);
    const prepares = expect.stringMatching(
      /Likely leak: .* dropped at least \d+ objects from db\.prepare.*call \.free/,
    );
    const drops = expect.stringMatching(/Left to finalizers: .* dropped 1 Tiktoken.*call \.free/);
    expect(failures).toEqual({ tidy: '', keeps: '', 'none so far': '', fills: '', drops, prepares, 'some now': '' });
  });

  it('known leaks are accepted, and what is dropped after its test fails the file', async () => {
    const setUp = `import { configure } from 'wasm-memory/node-test';
      configure({ ignore: 'Brush', ignoreTests: /^old/ });`;
    const source = `${TOY}
      let shape;
      test('keeps', () => { shape = new Shape(); new Brush(); });
      test('old', () => free(8));
      test('forgets', () => void (shape = undefined));`;
    const { failures, output, code } = await run(source, './set-up.mjs', { 'set-up.mjs': setUp });
    expect(failures, output).toMatchObject({ keeps: '', old: '', forgets: '' });
    expect(output).toMatch(/a leak of 1 object\..*at Shape.*This comes from "keeps"/s);
    expect(code).toBe(1);
  });

  it("fails for a runtime that only its library's Map has, and not for a finalizer that is the only way", async () => {
    const source = `${TOY}
      const finalizers = new FinalizationRegistry(free);
      class Glyph { ptr = malloc(48); constructor() { finalizers.register(this, this.ptr); } }
      let engine, kept;
      beforeAll(async () => void (engine = await require('quickjs-emscripten').getQuickJS()));
      afterAll(() => kept.dispose());
      test('keeps', () => void (kept = engine.newRuntime()));
      test('drops', () => void engine.newRuntime().newContext().evalCode('big = new Uint8Array(2e6), 0').dispose());
      test('glyph', () => void new Glyph());`;
    const { failures, output } = await run(source);
    const drops = expect.stringMatching(/dropped at least 1 \w+, 2\.0 MB.*call \.dispose\(\)/);
    expect(failures, output).toEqual({ keeps: '', drops, glyph: '' });
    expect(output).not.toContain('had ended');
  });

  it('a baseline accepts old findings where they have moved, fails new ones, and tells of those that are gone', async () => {
    const head = `const { test } = require('node:test'), { Tiktoken } = require('tiktoken/lite');
      function open() { return new Tiktoken('YQ== 0', {}, 'a'); }
      open().free();`;
    const leaks = (name, count) => `test('${name}', () => { for (let i = 0; i < ${count}; i++) open(); });`;
    const project = makeProject({ 'a.test.cjs': head + leaks('same', 2) + leaks('more', 1) + leaks('mended', 1) });
    const command = ['--import=wasm-memory/node-test', '--test', '--test-reporter=tap', 'a.test.cjs'];
    const baseline = (...words) => project.run('node', join(ROOT, 'dist/cli/main.js'), 'baseline', 'node', ...words);

    expect(await baseline('-e', '0')).toMatchObject({
      code: 2,
      output: expect.stringContaining('No test was checked'),
    });
    expect(await baseline(...command)).toMatchObject({ code: 0, output: expect.stringContaining('3 new, 0 gone') });
    const entry = (count) => ({ 'Tiktoken from open (a.test.cjs)': count });
    expect(JSON.parse(readFileSync(join(project.folder, 'wasm-memory-baseline.json'), 'utf8'))).toEqual({
      'a.test.cjs': { mended: entry(1), more: entry(1), same: entry(2) },
    });

    const tests = leaks('new', 1) + leaks('mended', 0) + leaks('more', 2) + leaks('same', 2);
    writeFileSync(join(project.folder, 'a.test.cjs'), `\n\n${head}\n${tests}`);
    const { output } = await project.run('node', ...command);
    expect(output.match(/(?<=not ok \d+ - ).*/g)).toEqual(['new', 'more']);
    expect(output).toMatch(/The baseline accepts 1.*no longer finds Tiktoken from open \(a\.test\.cjs\) in "mended"/s);
  });

  it('a module that is not traced gets a warning, and a child process prints only its own output', async () => {
    const source = `
      new WebAssembly.Instance(new WebAssembly.Module(new Uint8Array([${toyBytes('unrecognised')}]))).exports.grab(8);
      test('child', () => {
        const printed = require('node:child_process').execFileSync(process.execPath, ['--import=wasm-memory/node-test', '-p', '7']);
        require('node:assert').equal(String(printed), '7\\n');
      });`;
    const { output, code } = await run(source);
    expect(output).toContain('Wasm Memory did not check');
    expect(code, output).toBe(0);
  });

  it('checkAccess fails the test that writes past its block', async () => {
    const setUp = "import { configure } from 'wasm-memory/node-test'; configure({ checkAccess: true });";
    const source = `${TOY}
      const write = (length) => { const block = malloc(20); new Uint8Array(memory.buffer).fill(1, block, block + length); free(block); };
      test('overflows', () => write(24));
      test('fits', () => write(20));`;
    const { failures } = await run(source, './set-up.mjs', { 'set-up.mjs': setUp });
    expect(failures).toEqual({ overflows: expect.stringContaining('heap-overflow'), fits: '' });
  });

  it("with stacks 'auto', a test that leaks after a million allocations still fails, and its twin passes", async () => {
    const setUp = "import { configure } from 'wasm-memory/node-test'; configure({ stacks: 'auto' });";
    const source = `let kit;
      beforeAll(async () => void (kit = await require('canvaskit-wasm')()));
      const churn = () => { for (let i = 0; i < 1e6; i++) kit._free(kit._malloc(8)); };
      test('tidy', () => { churn(); new kit.Paint().delete(); });
      test('drops', () => { churn(); new kit.Paint(); });`;
    const { failures } = await run(source, './set-up.mjs', { 'set-up.mjs': setUp });
    expect(failures).toEqual({ tidy: '', drops: expect.stringContaining('a leak of 1 Paint') });
  });

  it('the environment can ask for a report that fails nothing', async () => {
    const source = `process.env.WASM_MEMORY_REPORT_ONLY = '1'; ${TOY} test('frees badly', () => free(8));`;
    const { output, code } = await run(source);
    expect([code, output]).toEqual([0, expect.stringContaining('Wasm Memory found 1 violation.')]);
  });

  it('a misspelt option is an error', async () => {
    const setUp = "import { configure } from 'wasm-memory/node-test'; configure({ reportonly: true });";
    const { output, code } = await run("test('a', () => {});", './set-up.mjs', { 'set-up.mjs': setUp });
    expect(output).toContain('no option `reportonly`. It has reportOnly');
    expect(code).toBe(1);
  });
});
