import { describe, expect, test } from 'vitest';
import createWabt from 'wabt';
import { buildReport } from '../../src/analysis/report.ts';
import { select } from '../../src/analysis/select.ts';
import { FAULTY_MODULE } from '../support/faulty-module.ts';
import { workspace } from './workspace.ts';

const wabt = await createWabt();
const module = wabt.parseWat('faulty.wat', FAULTY_MODULE).toBinary({}).buffer;

const GLUE = `
const bytes = require('node:fs').readFileSync(__dirname + '/../../faulty.wasm');
const imports = { env: { fail() { throw new Error('refused'); } } };
exports.load = () => new WebAssembly.Instance(new WebAssembly.Module(bytes), imports).exports;
exports.loadLater = () =>
  new Promise((resolve) => setImmediate(() => WebAssembly.instantiate(bytes, imports).then(resolve)));`;

/** The script starts on line 2, and has the module's exports as `wasm`. */
async function run(script, ...options) {
  const space = workspace({
    'faulty.wasm': module,
    'node_modules/faulty/index.js': GLUE,
    'app.mjs': `import { load, loadLater } from 'faulty'; const wasm = load();\n${script}`,
  });
  const { stderr, stdout, code } = await space.cli('run', ...options, 'app.mjs');
  const { verdict, findings } = buildReport(select(space.trace()));
  expect(stderr.replace(/\s+/g, ' ')).toContain(verdict);
  return { verdict, kinds: findings.map(({ kind }) => kind), stdout, code };
}

describe('a trap', () => {
  test('leads, with its line and the way to learn more', async () => {
    const { verdict, code } = await run('function save() { wasm.malloc(8); wasm.read(-1); }\nsave();');
    expect(code).toBe(1);
    expect(verdict).toMatch(/^Trap: faulty trapped in save \(app\.mjs:2:\d+\): memory access out of bounds\./);
    expect(verdict).toContain('--check-access');
  });

  test('is seen when the app catches and prints it, and the app gets the same error', async () => {
    const { verdict, stdout } = await run(`function save() { wasm.read(-1); }
      for (let i = 0; i < 3; i++) try { save(); } catch (error) { console.log(String(error), Object.keys(error)); }
      const mine = new WebAssembly.RuntimeError('mine');
      mine.name = 'Renamed';
      console.log(String(mine), new WebAssembly.RuntimeError('new').name);`);
    expect(stdout).toBe(`${'RuntimeError: memory access out of bounds []\n'.repeat(3)}Renamed: mine RuntimeError\n`);
    expect(verdict).toMatch(/^Trap: faulty trapped at least 3 times, first in save \(app\.mjs:2:/);
  });

  test.each([
    [
      'a failed allocation',
      'wasm.mustAllocate(500_000)',
      /allocation of 500 kB had failed in cause .* maximum of 262 kB/,
    ],
    [
      'a double free',
      'const block = wasm.malloc(8); wasm.free(block); wasm.free(block)',
      /earlier double-free in cause/,
    ],
    [
      'scratch that overflowed',
      'const top = wasm.stackSave(); wasm.stackAlloc(8000); wasm.stackRestore(top)',
      /shadow stack overflowed in cause .*: 8\.0 kB was in use, with room for at most 7\.2 kB/,
    ],
    [
      'a deep recursion',
      'wasm.malloc(8); wasm.recurse(1000)',
      /ends before your code\. Its newest block is from cause .*shadow stack overflowed/,
    ],
    ['an endless recursion', 'wasm.spin()', /call stack.*nested too deeply/],
  ])('is explained by %s', async (_, cause, expected) => {
    const { verdict } = await run(`function cause() { ${cause}; }\ncause();\nwasm.read(-1);`);
    expect(verdict).toMatch(/^Trap: /);
    expect(verdict).toMatch(expected);
  });

  test("has its line though a panic fills the error's ten frames, and not the line of an earlier one", async () => {
    const { verdict } = await run(`function probe() { try { wasm.panic(20); } catch {} }
      function save() { wasm.panic(20); }
      probe(); save();`);
    expect(verdict).toMatch(/^Trap: faulty trapped in save \(app\.mjs:3:\d+\): unreachable\. If/);
  });

  test("is found as the cause of the app's own error", async () => {
    const { verdict } =
      await run(`function save() { try { wasm.read(-1); } catch (cause) { throw new Error('No.', { cause }); } }
      save();`);
    expect(verdict).toMatch(/^Trap: faulty trapped in save/);
  });

  test("is not what the app's own error is, even thrown through Wasm", async () => {
    const { kinds, code } = await run('wasm.malloc(8); wasm.refuse();');
    expect([code, kinds]).toEqual([1, ['verdict']]);
  });
});

describe('the shadow stack', () => {
  const repeat = (
    body,
  ) => `function tidy() { const top = wasm.stackSave(); wasm.stackAlloc(512); wasm.stackRestore(top); }
    function poll() { ${body} }
    for (let i = 0; i < 100; i++) { tidy(); poll(); tidy(); }`;

  test.each([
    ['scratch that is never given back', 'wasm.stackAlloc(16);', 16],
    ['a panic', 'try { wasm.panic(1); } catch {}', 32],
    ['an exception', 'try { wasm.refuse(); } catch {}', 48],
    ['an exception under scratch', 'wasm.add(-16); try { wasm.refuse(); } catch {} finally { wasm.add(16); }', 48],
  ])('leaks by %s, and the line is named', async (_, body, bytes) => {
    const { verdict } = await run(repeat(body));
    expect(verdict).toMatch(new RegExp(`^Stack leak: poll \\(app\\.mjs:3:\\d+\\) leaks ${bytes} B of shadow stack`));
  });

  test('leaks with no stacks too', async () => {
    const { verdict } = await run(repeat('wasm.stackAlloc(16);'), '--stacks', 'off');
    expect(verdict).toMatch(/^The stack pointer of faulty has sunk by 1\.6 kB/);
  });

  test("is fine with a program's arguments on it, and an exception that glue cleans up after", async () => {
    const tidied = 'const top = wasm.stackSave(); try { wasm.refuse(); } catch { wasm.stackRestore(top); }';
    const { kinds } = await run(`for (let i = 0; i < 30; i++) wasm.stackAlloc(16);\n${repeat(tidied)}`);
    expect(kinds).toEqual(['verdict']);
  });

  test('overflows without a trap', async () => {
    const { verdict } = await run('function pass() { wasm.add(-8000); wasm.add(8000); }\npass();');
    expect(verdict).toMatch(/^Stack overflow: the shadow stack of faulty overflowed in pass \(app\.mjs:2:/);
  });
});

describe('instances', () => {
  test('that pile up are traced to their maker and its caller', async () => {
    const { verdict } = await run(`function open() { return load(); }
      function pack() { return open(); }
      globalThis.kept = [wasm, ...Array.from({ length: 50 }, pack)];`);
    expect(verdict).toMatch(
      /^51 instances of faulty .* 13\.4 MB .* 50 were made in open \(app\.mjs:2:\d+\), under pack/,
    );
  });

  test('that the app has dropped are not accused', async () => {
    const { kinds } = await run(`for (let i = 0; i < 50; i++) { load().malloc(8); await new Promise(setImmediate); }`);
    expect(kinds).toEqual(['verdict']);
  });

  test('that are made in a callback are traced to their first use', async () => {
    const { verdict } = await run(`globalThis.kept = [wasm];
      async function pack() { kept.push(await loadLater()); kept.at(-1).instance.exports.free(kept.at(-1).instance.exports.malloc(8)); }
      for (let i = 0; i < 50; i++) await pack();`);
    expect(verdict).toMatch(/^51 instances .* 50 were first used in pack \(app\.mjs:3:/);
  });
});

test('violations lead, and no calm verdict stands beside them', async () => {
  const { verdict, kinds } =
    await run(`function close() { const block = wasm.malloc(8); wasm.free(block); wasm.free(block); }
    for (let i = 0; i < 20; i++) close();`);
  expect(verdict).toMatch(/^Memory error: 20 × double-free in close \(app\.mjs:2:/);
  expect(kinds).toEqual(['violations']);
});

test('an allocation that failed is called out', async () => {
  expect((await run('wasm.malloc(500_000);')).kinds).toEqual(['verdict', 'failed-allocation']);
});

test('a peak far above what is live is shown with its lines, and a small one is not', async () => {
  const report = async (size) => {
    const script = `const { heap } = require('./heap.cjs');\nfunction decode() { heap.free(heap.malloc(${size})); }\ndecode();`;
    return (await workspace({ 'app.cjs': script }).cli('run', 'app.cjs')).stderr;
  };
  expect(await report(4e6)).toMatch(/At the peak, decode \(app\.cjs:2:\d+\) held 4\.0 MB.*4\.0 MB +1 +decode/s);
  expect(await report(4e3)).not.toContain('At the peak');
});
