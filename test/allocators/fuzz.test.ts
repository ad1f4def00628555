import fc from 'fast-check';
import { expect, test } from 'vitest';
import { UnreadableError } from '../../src/wasm/byte-reader.ts';
import { readModule } from '../../src/wasm/read-module.ts';
import { rewriteModule } from '../../src/wasm/rewrite/rewrite-module.ts';
import { bytesOf, recognise } from './fixtures.ts';

const ORIGINALS = ['emscripten-inlined', 'emscripten-emmalloc-inlined', 'rust-lto-opt', 'assemblyscript-O3'].map(
  bytesOf,
);

const damaged = fc
  .tuple(
    fc.constantFrom(...ORIGINALS),
    fc.array(fc.tuple(fc.noBias(fc.nat()), fc.noBias(fc.nat(255))), { minLength: 1, maxLength: 3 }),
  )
  .map(([original, changes]) => {
    const bytes = original.slice();
    for (const [at, byte] of changes) bytes[at % bytes.length] = byte;
    return bytes;
  });

function recogniseOrRefuse(bytes: Uint8Array) {
  try {
    return recognise(bytes);
  } catch (error) {
    if (error instanceof UnreadableError) return { reason: error.message };
    throw error;
  }
}

test('a damaged module gives an allocator or a reason, and one that is still valid stays valid', () => {
  let rewritten = 0;
  fc.assert(
    fc.property(damaged, (bytes) => {
      const { allocator, reason } = recogniseOrRefuse(bytes);
      expect(allocator ?? reason).toBeTruthy();
      if (!allocator || !WebAssembly.validate(bytes)) return;
      expect(WebAssembly.validate(rewriteModule(readModule(bytes), allocator, { stacks: 'exact' }))).toBe(true);
      rewritten++;
    }),
    { seed: 3, numRuns: Number(process.env.RUNS ?? 600), endOnFailure: true },
  );
  expect(rewritten).toBeGreaterThan(20);
});

test('a module cut short is unreadable', () => {
  const [bytes] = ORIGINALS;
  const sectionEnds = readModule(bytes).sections.map(({ end }) => end);
  for (let length = 9; length < bytes.length; length += 37) {
    if (!sectionEnds.includes(length)) expect(() => readModule(bytes.subarray(0, length))).toThrow(UnreadableError);
  }
});
