import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { installTracer } from '../../src/tracer/install.ts';
import { External, Type } from '../../src/wasm/opcodes.ts';
import { readModule, signatureOf } from '../../src/wasm/read-module.ts';
import { instrument } from '../../src/wasm/rewrite/instrument.ts';
import { rewriteModule } from '../../src/wasm/rewrite/rewrite-module.ts';
import { withAllocator } from '../tracer/wat.ts';

/** Set FUZZ_MODULES for a longer run. */
const MODULE_COUNT = Number(process.env.FUZZ_MODULES ?? 5);
const FEATURES = [
  'simd',
  'bulk-memory',
  'sign-ext',
  'nontrapping-float-to-int',
  'multivalue',
  'tail-call',
  'mutable-globals',
];

const { Module, Instance } = WebAssembly;
const { ledger } = installTracer();
const folder = mkdtempSync(join(tmpdir(), 'wasm-memory-'));
afterAll(() => rmSync(folder, { recursive: true }));

function randomModule(seed: number): Uint8Array {
  const [noise] = fc.sample(fc.uint8Array({ minLength: 30_000, maxLength: 30_000 }), { seed, numRuns: 1 });
  const [input, output] = [join(folder, 'noise'), join(folder, 'module.wasm')];
  writeFileSync(input, noise);
  const flags = ['--translate-to-fuzz', '--denan', ...FEATURES.map((feature) => `--enable-${feature}`)];
  execFileSync(process.execPath, ['node_modules/binaryen/bin/wasm-opt', input, ...flags, '-o', output]);
  return readFileSync(output);
}

/** Calls every export, and returns what came back, what was logged and what memory holds. */
function behaviourOf(bytes, module, instantiate) {
  const log: unknown[] = [];
  const imports = {};
  for (const { module: space, name, kind, index } of readModule(bytes).imports) {
    const outline = readModule(bytes);
    const zeroOf = (type) => (type === Type.i64 ? 0n : 0);
    const value = {
      [External.function]:
        () =>
        (...args) =>
          log.push(args) && zeroOf(signatureOf(outline, index).results[0]),
      [External.global]: () => zeroOf(outline.globals[index].type),
    }[kind]();
    imports[space] = { ...imports[space], [name]: value };
  }
  const attempt = (work) => {
    try {
      return work();
    } catch (error) {
      return `${error.name}: ${error.message}`;
    }
  };
  const exports = attempt(() => instantiate(module, imports).exports);
  if (typeof exports === 'string') return exports;
  const results = Object.entries(exports).map(([name, value]) => [
    name,
    typeof value === 'function' ? attempt(() => value(1, 2, 3)) : Buffer.from(value.buffer ?? '').toString('base64'),
  ]);
  return { results, log };
}

test('random valid modules stay valid and behave the same, whichever functions are taken for an allocator', () => {
  for (let seed = 1; seed <= MODULE_COUNT; seed++) {
    const bytes = randomModule(seed);
    const outline = readModule(bytes);
    // A free may have any signature that has an i32 in it.
    const entries = [...outline.functionTypes.keys()].slice(outline.importedFunctionCount).flatMap((functionIndex) => {
      const { params, results } = signatureOf(outline, functionIndex);
      const position = params.indexOf(Type.i32);
      if (position < 0) return [];
      const returnsAddress = results.length === 1 && results[0] === Type.i32;
      return [
        returnsAddress
          ? { kind: 'alloc', size: position, functionIndex }
          : { kind: 'free', address: position, functionIndex },
      ];
    });
    const expected = behaviourOf(bytes, new Module(bytes), (module, imports) => new Instance(module, imports));
    // With wasm-bindgen, calls of imports are rewritten too.
    const bindgen = {
      ...outline,
      exports: [...outline.exports, { name: '__wbindgen_x', kind: External.table, index: 0 }],
    };
    for (const [input, stacks] of [
      [outline, 'exact'],
      [bindgen, 'exact'],
      [outline, 'off'],
    ] as const) {
      const rewritten = rewriteModule(input, { name: 'random', foundBy: 'configuration', entries }, { stacks });
      const module = new WebAssembly.Module(rewritten);
      expect(ledger.modules.rows.at(-1), `seed ${seed}`).toMatchObject({ traced: true });
      const instantiate = (compiled, imports) => new WebAssembly.Instance(compiled, imports);
      expect(behaviourOf(bytes, module, instantiate), `seed ${seed}`).toEqual(expected);
    }
  }
  expect(ledger.totals.allocCount + ledger.violations.rows.length).toBeGreaterThan(0);
});

test('a damaged module gets the engine’s own verdict, traced or not', () => {
  const sound = readFileSync('test/fixtures/tracer/built/wasm-exceptions.wasm');
  const verdict = (compile) => {
    try {
      return Module.exports(compile());
    } catch (error) {
      return error.message;
    }
  };
  const damage = fc.array(fc.tuple(fc.nat(sound.length - 1), fc.nat(255)), { minLength: 1, maxLength: 2 });
  const property = fc.property(damage, (changes) => {
    const bytes = Uint8Array.from(sound);
    for (const [at, byte] of changes) bytes[at] = byte;
    expect(verdict(() => new WebAssembly.Module(bytes))).toEqual(verdict(() => new Module(bytes)));
  });
  fc.assert(property, { seed: 11, numRuns: 150 });
});

test.each(['odd', '__wbg_odd'])('an opcode that we do not know costs the call context, not the tracing: %s', (name) => {
  const bytes = withAllocator(`(func (export "${name}") (drop (i32.const 0x3f)) nop nop)`);
  const unknownOpcode = 0x27;
  bytes[Buffer.from(bytes).indexOf(Buffer.of(0x3f, 0x1a, 0x01)) + 2] = unknownOpcode;
  const [exact, off] = (['exact', 'off'] as const).map((stacks) => instrument(bytes, { stacks }));
  expect(exact).toEqual(off);
  expect(exact.length).toBeGreaterThan(bytes.length);
});

test.each([
  ['text', 'takes the bytes'],
  [Uint8Array.of(1, 2, 3), 'not a WebAssembly module'],
  [Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0), 'cannot be traced'],
])('instrument(%o) says what is wrong', (source, message) => {
  expect(() => instrument(source)).toThrow(message);
});

test('instrumenting twice changes nothing', () => {
  const once = instrument(withAllocator());
  expect(instrument(once.buffer)).toEqual(once);
});
