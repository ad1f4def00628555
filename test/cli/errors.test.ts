import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { findings } from '../../src/analysis/headline.ts';
import { findingMarkdown } from '../../src/analysis/markdown.ts';
import { buildReport } from '../../src/analysis/report.ts';
import { select } from '../../src/analysis/select.ts';
import { ERRING_GLUE, ERRING_MODULE } from '../support/erring-module.ts';
import { wat } from '../tracer/wat.ts';
import { ROOT, workspace } from './workspace.ts';

const GLUE = `${ERRING_GLUE}
  const bytes = require('node:fs').readFileSync(__dirname + '/erring.wasm');
  module.exports = bind(new WebAssembly.Instance(new WebAssembly.Module(bytes), imports).exports);`;

const LOADERS = {
  erring: "import lib from 'erring';",
  tiktoken: "import { get_encoding } from 'tiktoken';",
  'yoga-layout': "import Yoga from 'yoga-layout';",
  'canvaskit-wasm': "import load from 'canvaskit-wasm'; const kit = await load();",
};

/** The script starts on line 2. Columns are left out of the verdict. */
async function run(script, library = 'erring', files = {}) {
  const space = workspace({
    'node_modules/erring/erring.wasm': wat(ERRING_MODULE, false),
    'node_modules/erring/index.js': GLUE,
    'app.mjs': `${LOADERS[library]}\n${script}`,
    ...files,
  });
  if (library !== 'erring') symlinkSync(join(ROOT, 'node_modules', library), space.path(`node_modules/${library}`));
  const { stderr, stdout, code } = await space.cli('run', '--no-scan', 'app.mjs');
  const selection = select(space.trace());
  const report = buildReport(selection);
  expect(stderr.replace(/\s+/g, ' ')).toContain(report.verdict);
  const kinds = report.findings.map(({ kind }) => kind);
  return { verdict: report.verdict.replace(/(:\d+):\d+/g, '$1'), kinds, report, selection, stdout, code, space };
}

describe('a detached buffer', () => {
  const script = (view) => `const cached = new Uint8Array(lib.memory.buffer);
    function load() { return lib.malloc(100_000); }
    function fill(at) { ${view}.set([1], at); }`;

  test('is explained by the call that grew the memory, in text, JSON and Markdown', async () => {
    const { verdict, report, selection, code } = await run(`${script('cached')} fill(load());`);
    expect(code).toBe(1);
    expect(verdict).toMatch(
      /^Detached buffer: fill \(app\.mjs:4\) used .* grew in load \(app\.mjs:3\), from 65\.5 kB to 197 kB, [\d.]+ m?s earlier/,
    );
    expect(report.findings[0]).toMatchObject({
      error: 'detached-buffer',
      title: { function: 'fill' },
      related: [{ role: 'grew', title: { function: 'load' } }],
    });
    expect(findingMarkdown(findings(selection)[0])).toMatch(/Memory grew at:\s+```text[^`]*load \(app\.mjs:3/);
  });

  test('is seen when the app catches and prints it, and the app gets the same errors', async () => {
    const { verdict, stdout, code, space } = await run(`${script('cached')} const at = load();
      for (let i = 0; i < 3; i++) try { fill(at); } catch (error) { console.log(error.stack, Object.keys(error)); }
      class Mine extends TypeError { constructor() { super('mine'); this.name = 'Mine'; } }
      console.log(String(new Mine()), Object.keys(new Mine()), TypeError.prototype.name);`);
    expect([code, stdout]).toEqual([0, (await space.node('app.mjs')).stdout]);
    expect(verdict).toMatch(/^Detached buffer: fill .* at least 3 times\.$/);
  });

  test('is not reported for a fresh view, or a transfer in a script that uses no Wasm', async () => {
    const send = 'const view = new Uint8Array(8); structuredClone(view, { transfer: [view.buffer] }); view.set([1]);';
    const app = `${script('new Uint8Array(lib.memory.buffer)')} fill(load()); import('./send.mjs');`;
    const { kinds, code } = await run(app, 'erring', { 'send.mjs': send });
    expect([code, kinds]).toEqual([1, ['verdict']]);
  });
});

describe('an object that was freed', () => {
  test("is traced to its free, under wasm-bindgen's glue, though the app catches the error", async () => {
    const { verdict } = await run(
      `function close(encoder) { encoder.free(); }
      function count(encoder) { return encoder.encode('a b').length; }
      const encoder = get_encoding('gpt2'); count(encoder); close(encoder);
      try { count(encoder); } catch {}`,
      'tiktoken',
    );
    expect(verdict).toBe(
      'Use after free: count (app.mjs:3) used an object that had been freed: “null pointer passed to rust”. ' +
        'The last recorded free of any Tiktoken was in close (app.mjs:2).',
    );
  });

  const painting = (steps) => `function drop(paint) { paint.delete(); }
    function tidy() { new kit.PictureRecorder().delete(); }
    function draw(paint) { paint.setAntiAlias(true); }
    const paint = new kit.Paint(); ${steps}`;

  test("is traced to the delete of its own class, under embind's", async () => {
    const { verdict, code } = await run(painting('drop(paint); tidy(); draw(paint);'), 'canvaskit-wasm');
    expect(code).toBe(1);
    expect(verdict).toMatch(/^Use after free: draw \(app\.mjs:4\) .* free of any Paint was in drop \(app\.mjs:2\)\./);
  });

  test('is not reported where it is used first', async () => {
    const { kinds } = await run(painting("draw(paint); drop(paint); throw new Error('Done.');"), 'canvaskit-wasm');
    expect(kinds).toEqual(['verdict']);
  });
});

describe('recursive use of an object', () => {
  const script = 'function redraw() { lib.borrow(); }\nfunction move(listener) { lib.borrow(listener); }\n';

  test('names the callback and the call under way', async () => {
    const { verdict, code } = await run(`${script}move(redraw);`);
    expect(code).toBe(1);
    expect(verdict).toMatch(
      /^Recursive use of an object: redraw \(app\.mjs:2\) .* the call that move \(app\.mjs:3\) had made/,
    );
    expect(verdict).not.toContain('times');
  });

  test('names the earlier error that left it borrowed', async () => {
    const { report } = await run(
      `${script}try { move(redraw); } catch {}\nfunction later() { lib.borrow(); } later();`,
    );
    expect(report.findings[1].message).toMatch(/later \(app\.mjs:5.* still borrowed\. An earlier error in redraw/);
  });

  test('is not reported for a listener that waits', async () => {
    expect((await run(`${script}move(() => queueMicrotask(redraw));`)).kinds).toEqual(['verdict']);
  });
});

describe('a pointer above 2 GB', () => {
  // The first block is never touched, so it takes no real memory.
  const script = (use) => `lib.malloc(2 ** 31);
    function reserve() { return lib.malloc(64); }
    function fill(at) { const { buffer } = lib.memory; ${use}; }
    fill(reserve());`;

  test.each([
    [
      'new Uint8Array(buffer, at, 64)',
      /^Negative pointer: fill \(app\.mjs:4\) used -2147450880 .* 0x80008000 .* 64 B that was allocated in reserve/,
    ],
    [
      'new DataView(buffer).setInt32(at, 1)',
      /^Possibly a negative pointer: fill .* 64 B that was allocated in reserve/,
    ],
  ])('is explained in %s', async (use, expected) => {
    expect((await run(script(use))).verdict).toMatch(expected);
  });

  test('is not what another negative offset is', async () => {
    const { kinds, code } = await run(script('new Uint8Array(buffer, at >>> 0, 64); new Uint8Array(buffer, -8)'));
    expect([code, kinds.includes('error')]).toEqual([1, false]);
  });
});

describe('shadow stack', () => {
  const repeat = (body, rounds = 100) => `const refuse = () => { throw new Error('No.'); };
    function tidy() { lib.visit(() => lib.visit()); }
    function poll() { ${body} }
    for (let i = 0; i < ${rounds}; i++) { tidy(); poll(); tidy(); }`;

  test.each([
    ["a callback's exception", 'try { lib.visit(refuse); } catch {}'],
    [
      "a callback's exception under scratch",
      'lib.add(-16); try { lib.visit(refuse); } catch {} finally { lib.add(16); }',
    ],
    ['a bad access', 'try { lib.visit(undefined, -1); } catch {}'],
  ])('that is lost to %s has its line', async (_, body) => {
    expect((await run(repeat(body))).verdict).toMatch(/^Stack leak: poll \(app\.mjs:4\) leaks 48 B of shadow stack/);
  });

  test('that is lost to a callback of an embind library has its line', async () => {
    const script = `function measure(node) { try { node.calculateLayout(); } catch {} }
      for (let i = 0; i < 60; i++) {
        const node = Yoga.Node.create(); node.setMeasureFunc(() => { throw new Error('No font.'); }); measure(node); node.free();
      }`;
    expect((await run(script, 'yoga-layout')).report.findings).toContainEqual(
      expect.objectContaining({ kind: 'stack-drift', title: expect.objectContaining({ function: 'measure' }) }),
    );
  });

  test('is not lost where glue restores it', async () => {
    const body = 'const top = lib.stackSave(); try { lib.visit(refuse); } catch { lib.stackRestore(top); }';
    expect((await run(repeat(body))).kinds).toEqual(['verdict']);
  });

  test('that leaked comes before the trap that it led to', async () => {
    const { verdict, kinds } = await run(repeat('try { lib.visit(refuse); } catch {}', 1000));
    expect(verdict).toMatch(
      /^Stack leak: poll \(app\.mjs:4\) .* overflowed, and the module trapped: memory access out of/,
    );
    expect(kinds).toEqual(['stack-drift', 'trap']);
  });
});
