import { describe, expect, test } from 'vitest';
import { Section, Type } from '../../src/wasm/opcodes.ts';
import { assemble, bytesOf, recognise, start } from './fixtures.ts';

/** A free list of 64-byte cells over a bump pointer: an allocator that no structure matches. */
const CELLS = `
  (memory (export "memory") 1)
  (global $top (mut i32) (i32.const 1024))
  (func $pop (param $size i32) (result i32) (local $cell i32)
    (if (local.tee $cell (i32.load (i32.const 16)))
      (then (i32.store (i32.const 16) (i32.load (local.get $cell))) (return (local.get $cell))))
    (if (i32.gt_u (global.get $top) (i32.const 60000)) (then (drop (memory.grow (i32.const 1)))))
    (global.set $top (i32.add (global.get $top) (i32.const 64)))
    (global.get $top))
  (func $push (param $cell i32)
    (i32.store (local.get $cell) (i32.load (i32.const 16)))
    (i32.store (i32.const 16) (local.get $cell)))`;

const EXPORTED = `${CELLS}
  (func (export "malloc") (param i32) (result i32) (call $pop (local.get 0)))
  (func (export "free") (param i32) (if (local.get 0) (then (call $push (local.get 0)))))`;

const rustModule = (alloc: string, dealloc: string, more = '') =>
  assemble(
    `${CELLS} ${more}
    (func $${alloc} (export "take") (param i32 i32) (result i32) (call $pop (local.get 0)))
    (func $${dealloc} (export "give") (param i32 i32 i32) (call $push (local.get 0)))`,
    { names: true },
  );

describe('export names', () => {
  test('lead to the functions that the module itself calls', () => {
    const bytes = assemble(`${EXPORTED} (func (export "make") (result i32) (call $pop (i32.const 24)))`);
    const { exports, heap, violations } = start(bytes);
    exports.malloc(10);
    exports.free(exports.make());
    expect(recognise(bytes).allocator).toMatchObject({ name: 'malloc', foundBy: 'export-names' });
    expect(heap.toHeap()).toMatchObject({ allocCount: 2, liveCount: 1, liveBytes: 10 });
    expect(violations()).toEqual([]);
  });

  test('are not enough where a function has free inlined', () => {
    const bytes = assemble(`${EXPORTED}
      (func (export "destroy") (param i32) (i32.store (local.get 0) (i32.load (i32.const 16))) (i32.store (i32.const 16) (local.get 0)))`);
    expect(recognise(bytes).reason).toMatch(/function 4 \(destroy\) changes the heap/);
  });

  test('are not enough where an unnamed function gets blocks as malloc does', () => {
    const bytes = assemble(`${CELLS}
      (func (export "malloc") (param i32) (result i32) (call $pop (i32.add (local.get 0) (i32.const 7))))
      (export "free" (func $push))
      (func (export "zeroed") (result i32) (call $pop (i32.const 64)))`);
    expect(recognise(bytes).reason).toMatch(/\(zeroed\) changes the heap/);
  });

  test('are ignored with the wrong signature', () => {
    const bytes = assemble(`${CELLS} (export "malloc" (func $pop)) (func (export "free") (param f64))`);
    expect(recognise(bytes).reason).toMatch(/No known allocator/);
  });

  test('are completed by structure: an unexported realloc resizes its block', () => {
    const { exports, heap } = start(bytesOf('emscripten-asyncify'));
    const block = exports.malloc(100);
    expect(exports.resize(block, 40)).toBe(block);
    expect(heap.toHeap()).toMatchObject({ liveCount: 1, liveBytes: 40 });
  });

  test.each(['__wbindgen_malloc __wbindgen_free', '__wbindgen_export_0 __wbindgen_export_1'])(
    "%s lead to Rust's entry points, and their empty blocks do not count",
    (names) => {
      const [malloc, free] = names.split(' ');
      const { exports, heap, violations } = start(
        assemble(`${CELLS}
          (func (export "${malloc}") (param i32 i32) (result i32)
            (if (result i32) (local.get 0) (then (call $pop (local.get 0))) (else (local.get 1))))
          (func (export "${free}") (param i32 i32 i32) (if (local.get 1) (then (call $push (local.get 0)))))
          (func (export "make") (result i32) (call $pop (i32.const 24)))`),
      );
      exports[free](exports[malloc](0, 1), 0, 1);
      exports[free](exports[malloc](30, 1), 12, 1);
      exports.make();
      expect(heap.toHeap()).toMatchObject({ allocCount: 2, liveBytes: 24 });
      expect(violations()).toEqual([]);
    },
  );
});

describe('debug names', () => {
  test.each([
    ['__rust_alloc', '__rust_dealloc'],
    ['__rg_alloc', '__rg_dealloc'],
    ['_RNvCs691rhTbG0Ee_7___rustc12___rust_alloc', '_RNvCs691rhTbG0Ee_7___rustc14___rust_dealloc'],
    ['__rustc::__rust_alloc', '__rustc::__rust_dealloc'],
  ])('%s states layouts', (alloc, dealloc) => {
    const { exports, violations } = start(rustModule(alloc, dealloc));
    exports.give(exports.take(32, 8), 32, 8);
    exports.give(exports.take(32, 8), 32, 4);
    expect(violations()).toEqual(['layout-mismatch']);
  });

  test("layouts are not checked under wasm-bindgen, whose glue misstates a string's", () => {
    const glue = '(func (export "__wbindgen_start"))';
    const { exports, heap, violations } = start(rustModule('__rust_alloc', '__rust_dealloc', glue));
    exports.give(exports.take(32, 4), 20, 1);
    expect([heap.toHeap().freeCount, violations()]).toEqual([1, []]);
  });

  test.each([
    ['wee_alloc::alloc_first_fit', 'wee_alloc'],
    ['_ZN4talc4talc13Talc6malloc17h0E', 'talc'],
    ['app::main', 'Rust global allocator'],
  ])('%s makes it %s', (inner, name) => {
    const { allocator } = recognise(rustModule('__rust_alloc', '__rust_dealloc', `(func $${inner})`));
    expect(allocator).toMatchObject({ name, foundBy: 'debug-names' });
  });

  test("mimalloc's names spell out their parameters", () => {
    const bytes = assemble(
      `${CELLS}
      (func $mi_malloc (export "a") (param i32) (result i32) (call $pop (i32.const 64)))
      (func $mi_heap_calloc_aligned (export "b") (param i32 i32 i32 i32) (result i32) (call $pop (i32.const 64)))
      (func $_ZnwmSt11align_val_t (export "c") (param i32 i32) (result i32) (call $pop (i32.const 64)))
      (func $mi_free (export "d") (param i32) (call $push (local.get 0)))`,
      { names: true },
    );
    const { exports, heap } = start(bytes);
    const blocks = [exports.a(5), exports.b(0, 3, 7, 16), exports.c(9, 32)].map((address) => heap.blockAt(address));
    expect(recognise(bytes).allocator?.name).toBe('mimalloc');
    expect(blocks).toMatchObject([{ size: 5 }, { size: 21, align: 16 }, { size: 9, align: 32 }]);
  });
});

describe('configuration', () => {
  const bytes = assemble(`(import "env" "host" (func (param i32))) ${CELLS} (export "a" (func $pop))`, { names: true });

  test.each([
    { malloc: 'a', free: 'push' },
    { malloc: 1, free: '2' },
  ])('takes exports, debug names and indices: %o', (config) => {
    expect(recognise(bytes, config).allocator).toMatchObject({
      foundBy: 'configuration',
      entries: [
        { kind: 'alloc', functionIndex: 1, size: 0 },
        { kind: 'free', functionIndex: 2, address: 0 },
      ],
    });
  });

  test.each([
    [{ malloc: 'b', free: 2 }, '"b", given as malloc, is neither an export nor a debug name'],
    [{ malloc: 9, free: 2 }, 'does not exist: this module has 3 functions'],
    [{ malloc: 1, free: 0 }, 'is imported'],
    [{ malloc: 1, free: 1 }, 'has the signature (i32) -> (i32), not (i32) -> ()'],
    [{ malloc: 1 }, 'No function that frees'],
    [{ free: 2 }, 'No function that allocates'],
    [{ maloc: 1 }, '"maloc" is not an allocator function'],
  ])('%o is refused', (config, reason) => {
    expect(recognise(bytes, config).reason).toContain(reason);
  });

  test('with no function in it leaves recognition alone', () => {
    expect(recognise(bytesOf('wasi-Oz'), { module: 'wasi' }).allocator?.foundBy).toBe('structure');
  });
});

describe('a module that cannot be traced has a reason', () => {
  test.each([
    ['(func)', /no linear memory/],
    ['(import "gojs" "runtime.wasmExit" (func (param i32))) (memory 1)', /Go/],
    [
      '(import "env" "malloc" (func (param i32) (result i32))) (import "env" "memory" (memory 1))',
      /imports its allocator/,
    ],
    ['(memory 1) (func (export "__new") (param i32 i32) (result i32) (i32.const 0))', /stub runtime/],
    ['(memory 1)', /name its functions/],
  ])('%s', (text, reason) => {
    expect(recognise(assemble(text)).reason).toMatch(reason);
  });

  test('Wasm GC', () => {
    const withEmptyStruct = Uint8Array.of(...assemble(''), Section.type, 3, 1, Type.struct, 0);
    expect(recognise(withEmptyStruct).reason).toMatch(/Wasm GC/);
  });
});
