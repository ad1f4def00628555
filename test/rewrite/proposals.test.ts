import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import initWabt from 'wabt';
import { InstructionReader } from '../../src/wasm/instruction-reader.ts';
import { Op, Section } from '../../src/wasm/opcodes.ts';
import { customSection, readModule } from '../../src/wasm/read-module.ts';
import { instrument } from '../../src/wasm/rewrite/instrument.ts';
import { useChrome } from '../support/browser.ts';
import { serve } from '../support/serve.ts';

const chrome = useChrome();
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
