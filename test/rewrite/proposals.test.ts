import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import initWabt from 'wabt';
import { InstructionReader } from '../../src/wasm/instruction-reader.ts';
import { Op, Section } from '../../src/wasm/opcodes.ts';
import { customSection, readModule } from '../../src/wasm/read-module.ts';
import { name } from '../../src/wasm/rewrite/assembler.ts';
import { ByteWriter } from '../../src/wasm/rewrite/byte-writer.ts';
import { instrument } from '../../src/wasm/rewrite/instrument.ts';
import { decodeManifest, OWN_NAME } from '../../src/wasm/rewrite/manifest.ts';
import { useChrome } from '../support/browser.ts';
import { serve } from '../support/serve.ts';

const chrome = useChrome({ args: ['--js-flags=--wasm-compact-imports'] });
const wabt = await initWabt();

test.each(['exact', 'auto'] as const)('in %s mode branch hints stay on their branches', (stacks) => {
  const text = `(module (memory (export "memory") 1) (global $next (mut i32) (i32.const 64))
    (func $malloc (export "malloc") (param i32) (result i32)
      local.get 0 (@metadata.code.branch_hint "\\01") if nop end
      global.get $next (global.set $next (i32.add (global.get $next) (local.get 0))))
    (func (export "free") (param i32) (i32.store (local.get 0) (i32.const 0)))
    (func (export "edited") (param i32)
      (drop (call $malloc (i32.const 8)))
      local.get 0 (@metadata.code.branch_hint "\\00") if (drop (call $malloc (i32.const 8))) end
      local.get 0 (@metadata.code.branch_hint "\\01") br_if 0)
    (func (export "untouched") (param i32) local.get 0 (@metadata.code.branch_hint "\\01") br_if 0))`;
  const { buffer } = wabt.parseWat('hints.wat', text, { annotations: true, code_metadata: true }).toBinary({});
  const hintsOf = (bytes: Uint8Array) => {
    const module = readModule(bytes);
    const reader = customSection(module, 'metadata.code.branch_hint');
    const hints = [];
    reader.vector(() => {
      const index = reader.unsigned();
      reader.vector(() => {
        const opcode = new InstructionReader(bytes, module.bodies[index].start + reader.unsigned()).next();
        hints.push([index, opcode, ...reader.sized().rest()]);
      });
    });
    return hints;
  };
  const [ofMalloc, ...others] = hintsOf(buffer);
  expect([ofMalloc, others.length]).toEqual([[0, Op.if, 1], 3]);
  // The allocator's body has moved to another function.
  expect(hintsOf(instrument(buffer, { stacks }))).toEqual(others);
  const ids = readModule(instrument(buffer, { stacks })).sections.map(({ id, name }) => name ?? id);
  expect(ids.indexOf('metadata.code.branch_hint')).toBeLessThan(ids.indexOf(Section.code));
});

test('rec groups, try_table and compile options work traced, by every way of compiling', async () => {
  const bytes = readFileSync('test/fixtures/proposals/built/proposals.wasm');
  const server = await serve({ '/': '<script src="/dist/lib/register.iife.js"></script>', '/proposals.wasm': bytes });
  onTestFinished(server.close);
  const page = await chrome().newPage();
  await page.goto(server.origin);
  const seen = await page.evaluate(`(async () => {
    const options = { builtins: ['js-string'], importedStringConstants: 'text' };
    const respond = () => fetch('/proposals.wasm');
    const bytes = await (await respond()).arrayBuffer();
    const instances = [
      new WebAssembly.Instance(new WebAssembly.Module(bytes, options)),
      await WebAssembly.instantiate(await WebAssembly.compile(bytes, options)),
      await WebAssembly.instantiate(await WebAssembly.compileStreaming(respond(), options)),
      (await WebAssembly.instantiate(bytes, {}, options)).instance,
      (await WebAssembly.instantiateStreaming(respond(), {}, options)).instance,
    ];
    const { ledger } = globalThis[Symbol.for('wasm-memory.tracer')];
    const paths = [];
    ledger.observe({ allocated: ({ size, stack }) =>
      paths.push(size + ' ' + ledger.stacks.framesOf(stack).filter(({ wasm }) => wasm).map((frame) => frame.function)) });
    return { results: instances.map(({ exports }) => exports.work(24)), paths };
  })()`);
  const paths = ['24 malloc,refuse,work', '5 malloc,work', '29 malloc,grow,work'];
  expect(seen).toEqual({ results: Array(5).fill(29), paths: Array(5).fill(paths).flat() });
});

const PLAIN = wabt
  .parseWat(
    'plain.wat',
    `(module (type $get (func (result i32)))
      (import "a" "one" (func (type $get))) (import "a" "base" (global i32))
      (import "b" "two" (func (type $get))) (import "b" "three" (func (type $get)))
      (memory (export "memory") 1) (global $next (mut i32) (i32.const 64))
      (func $malloc (export "malloc") (param i32) (result i32)
        global.get $next (global.set $next (i32.add (global.get $next) (local.get 0))))
      (func (export "free") (param i32) (i32.store (local.get 0) (i32.const 0)))
      (func (export "work") (drop (call $malloc (i32.add (global.get 0) (i32.add (call 0) (i32.add (call 1) (call 2))))))))`,
  )
  .toBinary({}).buffer;

/** No assembler that we use writes these encodings yet. */
function withSection(id: number, payload) {
  const { header, end } = readModule(PLAIN).sections.find((section) => section.id === id);
  const section = new ByteWriter().section(id, payload).finish();
  return Uint8Array.of(...PLAIN.subarray(0, header), ...section, ...PLAIN.subarray(end));
}

test('compact imports of both kinds are read as the plain ones, and the module is traced', async () => {
  const [getter, constant] = [
    [0, 0],
    [3, 0x7f, 0],
  ];
  const ownTypes = [name('a'), name(''), 0x7f, 2, name('one'), getter, name('base'), constant];
  const sharedType = [name('b'), name(''), 0x7e, getter, 2, name('two'), name('three')];
  const bytes = withSection(Section.import, [2, ownTypes, sharedType]);
  const { imports, functionTypes, globals } = readModule(PLAIN);
  expect(readModule(bytes)).toMatchObject({ imports, functionTypes, globals });

  const server = await serve({
    '/': '<script src="/dist/lib/register.iife.js"></script>',
    '/compact.wasm': Buffer.from(bytes),
  });
  onTestFinished(server.close);
  const page = await chrome().newPage();
  await page.goto(server.origin);
  const liveBytes = await page.evaluate(`(async () => {
    const imports = { a: { one: () => 1, base: 40 }, b: { two: () => 2, three: () => 3 } };
    (await WebAssembly.instantiateStreaming(fetch('/compact.wasm'), imports)).instance.exports.work();
    return globalThis[Symbol.for('wasm-memory.tracer')].ledger.totals.liveBytes;
  })()`);
  expect(liveBytes).toBe(46);
});

test('a custom page size is read, and travels with the rewritten module', () => {
  const withPages = (log2: number) => withSection(Section.memory, [1, 0x09, 100, 120, log2]);
  expect(readModule(withPages(0)).memories).toMatchObject([{ initial: 100, maximum: 120, pageSize: 1 }]);
  expect(readModule(withPages(16)).memories[0].pageSize).toBeUndefined();
  expect(() => readModule(withPages(17))).toThrow('pages of more than 64 KiB');
  const rewritten = readModule(instrument(withPages(0), { checkAccess: true }));
  expect(decodeManifest(customSection(rewritten, OWN_NAME).rest())).toMatchObject({
    pageSize: 1,
    access: { gaps: [expect.stringContaining('custom page size')] },
  });
});
