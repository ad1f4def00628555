import '../../src/api/check-access.ts';
import { beforeEach, describe, expect, test } from 'vitest';
import { instrument } from '../../src/api/index.ts';
import { assertNoLeaks, record, verify } from '../../src/api/testing.ts';
import { sharedTracer } from '../../src/tracer/tracer.ts';
import { customSection, readModule } from '../../src/wasm/read-module.ts';
import { decodeManifest, OWN_NAME } from '../../src/wasm/rewrite/manifest.ts';
import { bytesOf } from '../allocators/fixtures.ts';
import { wat } from '../tracer/wat.ts';

const { ledger } = sharedTracer();
beforeEach(() => ledger.notes.clear());

/** A bump allocator that counts the frees that reach it. */
function heapWith(rest = '', memory = '(memory (export "memory") 64 64)') {
  return wat(`(module ${memory}
    (global $next (mut i32) (i32.const 1024))
    (global $freed (export "freed") (mut i32) (i32.const 0))
    (func (export "malloc") (param $size i32) (result i32)
      (global.get $next)
      (global.set $next (i32.and (i32.add (i32.add (global.get $next) (local.get $size)) (i32.const 23)) (i32.const -16))))
    (func (export "free") (param i32) (global.set $freed (i32.add (global.get $freed) (i32.const 1))))
    (func (export "peek") (param i32) (result i32) (i32.load8_u (local.get 0)))
    ${rest})`);
}

const start = (bytes, imports?) => new WebAssembly.Instance(new WebAssembly.Module(bytes), imports).exports;
const kindsOf = (work) => record(work).violations.map(({ kind }) => kind);
const said = () => [...ledger.notes.keys()].join('\n');

const ZERO = {
  i32: '(i32.const 0)',
  i64: '(i64.const 0)',
  f32: '(f32.const 0)',
  f64: '(f64.const 0)',
  v128: '(v128.const i64x2 0 0)',
};
const words = (text) => text.split(/\s+/);
const RMW = words('add sub and or xor xchg cmpxchg');
const INSTRUCTIONS = [
  ...words('i32 i64 f32 f64 v128').flatMap((type) => [`${type}.load`, `${type}.store`]),
  ...words('i32.@8 i32.@16 i64.@8 i64.@16 i64.@32').flatMap((form) =>
    [
      ...words('load#_s load#_u store# atomic.load#_u atomic.store#'),
      ...RMW.map((operation) => `atomic.rmw#.${operation}_u`),
    ].map((name) => form.replace(/@(\d+)/, (_, bits) => name.replace('#', bits))),
  ),
  ...words('i32 i64').flatMap((type) =>
    [...words('load store'), ...RMW.map((name) => `rmw.${name}`)].map((name) => `${type}.atomic.${name}`),
  ),
  ...words('8x8_s 8x8_u 16x4_s 16x4_u 32x2_s 32x2_u 32_zero 64_zero').map((form) => `v128.load${form}`),
  ...words('8 16 32 64').flatMap((bits) =>
    words(`v128.load${bits}_splat v128.load${bits}_lane v128.store${bits}_lane`),
  ),
];

describe('an instruction', () => {
  const bodyOf = (name) => {
    const [type] = name.split('.');
    const operands = name.includes('cmpxchg') ? 2 : Number(/store|rmw|lane/.test(name));
    const access = `(${name} offset=16 ${name.includes('lane') ? 0 : ''} (local.get 0) ${ZERO[type].repeat(operands)})`;
    return name.includes('store') ? access : `(drop ${access})`;
  };
  const functions = INSTRUCTIONS.map((name) => `(func (export "${name}") (param i32) ${bodyOf(name)})`);
  const heap = start(heapWith(functions.join('\n')));

  test.each(INSTRUCTIONS)('%s may touch the last bytes of a block, and no more', (name) => {
    const [, bits, lanes = 1] = /(?:load|store|rmw)(\d+)(?:x(\d))?/.exec(name) ?? /(\d+)/.exec(name);
    const width = (bits * lanes) / 8;
    const act = `${/store|rmw/.test(name) ? 'wrote' : 'read'} ${width} byte`;
    const block = heap.malloc(32);
    const messagesAt = (offset) =>
      record(() => heap[name](block + offset - 16)).violations.map(({ message }) => message);
    const quiet = record(() => heap[name](block + 16 - width), { allowUntraced: true });
    expect(quiet.violations).toEqual([]);
    expect(messagesAt(32)).toEqual([expect.stringMatching(`${act}s?, just past the end of a block of 32 bytes`)]);
    heap.free(block);
    expect(messagesAt(16)).toEqual([
      expect.stringMatching(`${act}s?, 16 bytes into a block of 32 bytes that was freed`),
    ]);
  });
});

describe('a bulk operation', () => {
  const range = '(local.get 0) (local.get 1) (local.get 2)';
  const functions = ['memory.copy', 'memory.fill', 'memory.init $text'].map(
    (name) => `(func (export "${name.slice(7, 11)}") (param i32 i32 i32) (${name} ${range}))`,
  );
  const bytes = heapWith(`(data $text "0123456789") ${functions.join('\n')}`);

  test.each([1, 7, 24, 511, 513, 5000, 70_000])(
    'on a block of %i bytes is caught however far it overshoots',
    (size) => {
      const heap = start(bytes);
      const [block, other] = [heap.malloc(size), heap.malloc(200_000)];
      expect(kindsOf(() => heap.copy(other, block, size))).toEqual([]);
      for (const excess of [1, 2, 30, 33, 100, 1100, 100_000]) {
        expect(kindsOf(() => heap.copy(other + 100, block, size + excess))).toEqual(['heap-overflow']);
      }
      expect(kindsOf(() => heap.fill(block, 1, size + 1))).toEqual(['heap-overflow']);
    },
  );

  test('finds what a freed block held, and what was written to it since', () => {
    const heap = start(bytes);
    const [block, other] = [heap.malloc(10), heap.malloc(10)];
    heap.init(block, 0, 10);
    heap.free(block);
    expect(kindsOf(() => heap.init(block, 7, 2))).toEqual(['use-after-free']);
    expect(kindsOf(() => heap.copy(other, block, 10))).toEqual(['use-after-free']);
    expect(Buffer.from(heap.memory.buffer, other, 10).toString()).toBe('7823456789');
  });

  test('out of bounds traps as it does unchecked, and an empty one at the very end does not', () => {
    const heap = start(bytes);
    heap.fill(64 * 65_536, 0, 0);
    expect(() => heap.fill(64 * 65_536 - 1, 0, 2)).toThrow(WebAssembly.RuntimeError);
  });
});

describe("JavaScript's write", () => {
  test('through a stale view fails the recording in which it happened, with both stacks', () => {
    const heap = start(heapWith());
    const open = () => heap.malloc(16);
    const close = (block) => heap.free(block);
    const recording = record(() => {
      const view = new Uint8Array(heap.memory.buffer, open(), 16);
      close(view.byteOffset);
      view.fill(1, 4, 6);
    });
    expect(() => verify(recording)).toThrow(
      /use-after-free: JavaScript .* wrote 2 bytes, 4 bytes into.*Allocated:.*open.*Freed:.*close/s,
    );
    expect(kindsOf(() => close(open()))).toEqual([]);
  });

  test('that runs through its neighbours is one violation', () => {
    const heap = start(heapWith());
    const blocks = [heap.malloc(16), heap.malloc(16), heap.malloc(16)];
    const { violations } = record(() => {
      new Uint8Array(heap.memory.buffer).fill(1, blocks[0], blocks[2] + 20);
      for (const block of blocks.reverse()) heap.free(block);
    });
    expect(violations).toMatchObject([{ kind: 'heap-overflow', count: 1 }]);
  });

  test('fails assertNoLeaks', () => {
    const heap = start(heapWith());
    const round = (length) => () => {
      const block = heap.malloc(8);
      new Uint8Array(heap.memory.buffer, block, length).fill(1);
      heap.free(block);
    };
    assertNoLeaks(round(8));
    expect(() => assertNoLeaks(round(9))).toThrow('heap-overflow');
  });
});

test('the quarantine holds a sixteenth of a fixed memory', () => {
  const heap = start(heapWith());
  for (let i = 0; i < 20; i++) heap.free(heap.malloc(30_000));
  expect(heap.freed.value).toBe(20 - 8);
});

test('the quarantine holds a quarter of a memory that could grow, so that it need not', () => {
  const heap = start(heapWith('', '(memory (export "memory") 128 32768)'));
  for (let i = 0; i < 30; i++) heap.free(heap.malloc(200_000));
  expect(heap.freed.value).toBe(30 - 10);
});

test('a C++ object is named by the type info that its vtable leads to', () => {
  // The vtable at 108 has its type info at 200 before it, and that has its name at 300.
  const data = String.raw`(data (i32.const 104) "\c8") (data (i32.const 204) "\2c\01") (data (i32.const 300) "N3geo5ShapeE")`;
  const heap = start(heapWith(data));
  const block = heap.malloc(8);
  new DataView(heap.memory.buffer).setUint32(block, 108, true);
  heap.free(block);
  const [{ message }] = record(() => heap.peek(block + 4)).violations;
  expect(message).toBe('Wasm code read 1 byte, 4 bytes into a geo::Shape that was freed.');
});

describe('a frame that does not fit on the shadow stack goes elsewhere, and the data below is unharmed:', () => {
  const FILL_FRAME = `(func (export "work") (param $size i32) (local $before i32)
    (global.set $sp (i32.sub (local.tee $before (global.get $sp)) (local.get $size)))
    (memory.fill (global.get $sp) (i32.const 1) (local.get $size))
    (global.set $sp (local.get $before)))`;
  const overflow = (heap) => {
    expect(kindsOf(() => heap.work(512))).toEqual([]);
    expect(kindsOf(() => heap.work(528))).toEqual(['stack-overflow']);
    expect(heap.peek(511)).toBe(0);
    expect(kindsOf(() => heap.work(512))).toEqual([]);
  };

  test('where the file says where the stack lies', () => {
    const globals = '(global $sp (export "__stack_pointer") (mut i32) (i32.const 1024))';
    overflow(start(heapWith(`${globals} (data (i32.const 511) "\\00") ${FILL_FRAME}`)));
  });

  test('where the loader does', () => {
    const imports = `(import "env" "__memory_base" (global i32))
      (import "env" "__stack_pointer" (global $sp (mut i32))) (memory 64 64)`;
    const dataSize = 100;
    const dylink = [0, 15, 8, ...Buffer.from('dylink.0'), 1, 4, dataSize, 0, 0, 0];
    const __stack_pointer = new WebAssembly.Global({ value: 'i32', mutable: true }, 1024);
    const bytes = Uint8Array.of(...heapWith(FILL_FRAME, imports), ...dylink);
    overflow(start(bytes, { env: { __memory_base: 512 - dataSize, __stack_pointer } }));
  });
});

test('a mistake in a loop is one violation with its count', () => {
  const heap = start(heapWith());
  const block = heap.malloc(8);
  heap.free(block);
  const { violations } = record(() => {
    for (let i = 0; i < 1000; i++) heap.peek(block);
  });
  expect(violations).toMatchObject([{ kind: 'use-after-free', count: 1000 }]);
});

test('a memory that is restored from a copy ends the checks, and accuses nobody', () => {
  const heap = start(heapWith());
  const block = heap.malloc(8);
  const copy = new Uint8Array(heap.memory.buffer).slice();
  heap.free(block);
  heap.malloc(8);
  new Uint8Array(heap.memory.buffer).set(copy);
  expect(kindsOf(() => heap.peek(block) + heap.peek(block + 8))).toEqual([]);
  expect(said()).toContain('no longer checked, since its memory was overwritten or restored');
});

describe('what cannot be checked says so:', () => {
  const gapsOf = (bytes) => {
    const manifest = customSection(readModule(instrument(bytes, { checkAccess: true })), OWN_NAME);
    return decodeManifest(manifest.rest()).access.gaps.join();
  };

  test('a memory that threads can share', () => {
    const memory = new WebAssembly.Memory({ initial: 4, maximum: 4, shared: true });
    start(heapWith('', '(import "env" "memory" (memory 4 4 shared))'), { env: { memory } });
    expect(said()).toContain('its heap is not checked, since threads can share its memory');
  });

  test('a 64-bit memory', () => expect(gapsOf(bytesOf('wide-dlmalloc-O3'))).toContain('64-bit'));

  test('a module that was instrumented without the checks', () => {
    start(instrument(heapWith()));
    expect(said()).toContain('it was instrumented without them');
    expect(() => instrument(instrument(heapWith()), { checkAccess: true })).toThrow('Instrument the original');
  });
});
