import binaryen from 'binaryen';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { sharedTracer } from '../../src/tracer/tracer.ts';
import { findStackPointer } from '../../src/wasm/find-stack-pointer.ts';
import { readModule } from '../../src/wasm/read-module.ts';
import { calleesOf } from '../../src/wasm/survey-function.ts';
import { assemble, bytesOf, recognise, start } from './fixtures.ts';

/** A fixture after `change` has had its way with it in Binaryen. */
function changed(name: string, change: (module: binaryen.Module) => void) {
  const module = binaryen.readBinary(bytesOf(name));
  change(module);
  return Uint8Array.from(module.emitBinary());
}

test.each(['emscripten-O2', 'emscripten-inlined-malloc', 'wasi-Oz'])('%s: a second free is reported', (name) => {
  const { exports, violations } = start(bytesOf(name));
  const call = (entry: string, argument: number) => {
    exports.ask?.(argument, argument, 0);
    return exports[entry](argument) ?? exports.last?.();
  };
  const [block] = [call('take', 64), call('take', 64)];
  call('give', block);
  call('give', block);
  expect(violations()).toEqual(['double-free']);
});

test("Rust's entry points give size and alignment with no names", () => {
  const { exports, heap, violations } = start(bytesOf('rust-O3'));
  const block = exports.take_aligned(40, 4);
  expect(heap.blockAt(block)).toMatchObject({ size: 40, align: 4 });
  exports.give(block, 48, 4);
  expect(violations()).toEqual(['layout-mismatch']);
});

test('a failed realloc keeps the old block', () => {
  for (const name of ['emscripten-O2', 'emscripten-inlined']) {
    const { exports, heap } = start(bytesOf(name));
    exports.ask?.(0, 64, 0);
    const block = exports.take(64) ?? exports.last();
    exports.ask?.(block, 2 ** 30, 0);
    exports.resize(exports.ask ? 1 : block, 2 ** 30);
    expect(heap.toHeap()).toMatchObject({ liveCount: 1, liveBytes: 64, freeCount: 0 });
  }
});

test("AssemblyScript's collector frees what is no longer kept", () => {
  const { exports, heap, violations } = start(bytesOf('assemblyscript-O3'));
  const liveAfter = (work: () => void) => {
    work();
    exports.__collect();
    return heap.toHeap().liveCount;
  };
  const kept = liveAfter(() => Array.from({ length: 50 }, () => exports.keep(1000)));
  expect(kept - liveAfter(exports.forget)).toBe(50);
  expect(violations()).toEqual([]);
});

test('a module is refused where an inner function of its allocator can be called from outside', () => {
  const { entries } = recognise(bytesOf('emscripten-O2')).allocator;
  const memalign = entries.find(({ kind, align }) => kind === 'alloc' && align === 0);
  const disposeChunk = calleesOf(readModule(bytesOf('emscripten-O2')), memalign.functionIndex).at(-1);
  const bytes = changed('emscripten-O2', (module) => module.addFunctionExport(String(disposeChunk), 'dispose'));
  expect(recognise(bytes).reason).toMatch(/\(dispose\) changes the heap/);
});

test('emmalloc under a mimalloc that is not recognised is not taken for the allocator', () => {
  const bytes = changed('emscripten-emmalloc-O3', (module) => {
    const message = { offset: module.i32.const(4096), data: new TextEncoder().encode('mimalloc: warning: ') };
    module.setMemory(256, 256, null, [message]);
  });
  expect(recognise(bytes).reason).toMatch(/mimalloc/);
});

test('freeing a block that was allocated before the file was written is no violation', () => {
  const first = start(bytesOf('wasi-Oz'));
  const block = first.exports.take(64);
  const bytes = changed('wasi-Oz', (module) => {
    const pages = first.memory.buffer.byteLength / 2 ** 16;
    module.setMemory(pages, pages, null, [
      { name: 'all', offset: module.i32.const(0), data: new Uint8Array(first.memory.buffer) },
    ]);
  });
  const { exports, violations } = start(bytes);
  exports.give(block);
  expect(violations()).toEqual([]);
  expect(recognise(bytesOf('wasi-Oz')).allocator?.isSnapshot).toBe(false);
});

test.each(['emscripten-O2', 'emscripten-emmalloc-O3', 'rust-O3'])(
  '%s: memory restored from a copy gets a note, and no overlapping block',
  (name) => {
    const { exports, memory, heap, violations } = start(bytesOf(name));
    exports.take(64, 8);
    const copy = new Uint8Array(memory.buffer).slice();
    const block = exports.take(64, 8);
    new Uint8Array(memory.buffer).set(copy);
    expect(exports.take(64, 8)).toBe(block);
    expect(violations()).toEqual([]);
    expect(heap).toMatchObject({ isComplete: false, tally: { liveCount: 2 } });
    expect([...sharedTracer().ledger.notes.keys()].join()).toContain('changed unseen');
  },
);

test('a block that a restored copy brought back can be freed again', () => {
  const { exports, memory, heap, violations } = start(bytesOf('emscripten-O2'));
  const [block] = [exports.take(64), exports.take(64)];
  const copy = new Uint8Array(memory.buffer).slice();
  exports.give(block);
  new Uint8Array(memory.buffer).set(copy);
  exports.give(block);
  expect([violations(), heap.isComplete]).toEqual([[], false]);
});

test('a second free is reported whichever neighbours the block was merged with', () => {
  fc.assert(
    fc.property(fc.shuffledSubarray([0, 1, 2, 3, 4], { minLength: 1 }), fc.nat(), (order, pick) => {
      const { exports, violations } = start(bytesOf('wasi-Oz'));
      const blocks = Array.from({ length: 5 }, () => exports.take(64));
      for (const index of order) exports.give(blocks[index]);
      try {
        exports.give(blocks[order[pick % order.length]]);
      } catch {
        // The allocator may trap on it.
      }
      expect(violations()).toEqual(['double-free']);
    }),
    { seed: 1, numRuns: 60 },
  );
});

test('the stack pointer is the global that prologues lower', () => {
  const bytes = assemble(`
    (global $counter (mut i32) (i32.const 0))
    (global $stack (mut i32) (i32.const 4096))
    (func (global.set $counter (i32.sub (global.get $counter) (i32.const 1))))
    (func (global.set $stack (i32.sub (global.get $stack) (i32.const 32))))`);
  expect(findStackPointer(readModule(bytes))).toBe(1);
  expect(findStackPointer(readModule(bytesOf('emscripten-O0')))).toBe(0);
  expect(findStackPointer(readModule(assemble('(global (mut i32) (i32.const 0)) (func)')))).toBeUndefined();
});
