// Allocators whose code is copied into the functions that use them.
import binaryen from 'binaryen';
import { expect, test } from 'vitest';
import { sharedTracer } from '../../src/tracer/tracer.ts';
import { bytesOf, FIXTURES, recognise, start } from './fixtures.ts';

function sizesIn({ id }): number[] {
  const { blocks, sites } = sharedTracer().realm();
  return Array.from(blocks.size)
    .filter((_, row) => sites[blocks.site[row]].heap === id)
    .sort((a, b) => a - b);
}

function optimised(name: string) {
  const module = binaryen.readBinary(bytesOf(name));
  module.setFeatures(binaryen.Features.BulkMemory | binaryen.Features.BulkMemoryOpt | binaryen.Features.SignExt);
  module.optimize();
  return Uint8Array.from(module.emitBinary());
}

function expectMakeAndDrop(bytes: Uint8Array<ArrayBuffer>, sizes: number[]) {
  const { exports, heap, violations } = start(bytes);
  // The first round takes the slow paths, and the others the fast ones.
  for (let round = 0; round < 3; round++) {
    const before = sizesIn(heap);
    const record = exports.make(40);
    expect(sizesIn(heap)).toEqual([...before, ...sizes].sort((a, b) => a - b));
    exports.drop(record);
    expect(sizesIn(heap)).toEqual(before);
  }
  expect(violations()).toEqual([]);
}

test.each(FIXTURES.filter((name) => name.startsWith('mimalloc')))('%s: each copy reports its own size', (name) => {
  expectMakeAndDrop(bytesOf(name), [13, 16, 24, 41]);
});

test.each(FIXTURES.filter((name) => name.startsWith('zig')))('%s: frees of a constant size are seen', (name) => {
  expectMakeAndDrop(bytesOf(name), [13, 16, 41, 100_000]);
});

test.each(['zig-13-ReleaseFast-direct', 'zig-15-ReleaseFast-direct'])('%s: and after wasm-opt', (name) => {
  expectMakeAndDrop(optimised(name), [13, 16, 41, 100_000]);
});

test.each(['mimalloc-3-Oz', 'mimalloc-wasi-O3', 'zig-15-ReleaseFast-direct'])(
  '%s: a second free is reported',
  (name) => {
    const { exports, violations } = start(bytesOf(name));
    const [block] = [exports.take(64), exports.take(64), exports.take(64)];
    exports.give(block, 64);
    exports.give(block, 64);
    expect(violations()).toEqual(['double-free']);
  },
);

test("where Zig's resize is called without its block, a block counts as large as it could become", () => {
  const { functionIndex } = recognise(bytesOf('zig-13-ReleaseFast-direct')).allocator.entries.at(-1);
  const module = binaryen.readBinary(bytesOf('zig-13-ReleaseFast-direct'));
  const operands = [0, 0, 40, 0, 60, 0].map((value) => module.i32.const(value));
  module.addFunction(
    'grow',
    binaryen.none,
    binaryen.i32,
    [],
    module.call(String(functionIndex), operands, binaryen.i32),
  );
  module.addFunctionExport('grow', 'grow');
  const bytes = Uint8Array.from(module.emitBinary());
  expect(recognise(bytes).allocator.note).toMatch(/rounded up/);

  const { exports, heap } = start(bytes);
  for (const size of [1, 4, 5, 40, 32_764, 32_765, 65_528, 65_529]) {
    const block = exports.take(size);
    const room = heap.blockAt(block).size;
    expect(exports.resize(block, room, size)).toBe(block);
    expect(exports.resize(block, room + 1, room)).not.toBe(block);
  }
});
