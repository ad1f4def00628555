// What the commands still say about a module whose blocks cannot be traced.
import { deflateSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { name } from '../../src/wasm/rewrite/assembler.ts';
import { ByteWriter } from '../../src/wasm/rewrite/byte-writer.ts';
import { workspace } from '../cli/workspace.ts';
import { assemble, bytesOf, recognise } from './fixtures.ts';

const SBRK = `(memory (export "memory") 1 100)
  (global $top (mut i32) (i32.const 1024))
  (func $sbrk (export "more") (param $size i32) (result i32)
    (global.get $top)
    (global.set $top (i32.add (global.get $top) (local.get $size)))
    (if (i32.gt_u (global.get $top) (i32.shl (memory.size) (i32.const 16)))
      (then (drop (memory.grow (i32.shr_u (local.get $size) (i32.const 16)))))))`;

test('the report names the lines that grew its memory, and the module works as before', async () => {
  const space = workspace({
    'heap.wasm': assemble(`${SBRK} (func (export "fail") (result i32) (memory.grow (i32.const 200)))`),
    'app.cjs': `const { heap } = require('./heap.cjs');
      function loadImage() { return heap.more(10 * 65536); }
      function loadIcon() { return heap.more(65536); }
      function askTooMuch() { return heap.fail(); }
      console.log(loadImage(), loadIcon(), loadImage(), askTooMuch());`,
  });
  const { stdout, stderr } = await space.cli('run', 'app.cjs');
  expect(stdout).toContain((await space.node('app.cjs')).stdout);
  expect(stdout + stderr).toMatch(/1\.3 MB +2 +loadImage +app\.cjs:2:\d+\n +65\.5 kB +1 +loadIcon/);
  expect(stdout + stderr).not.toContain('askTooMuch');
  expect(space.trace().realms).toMatchObject([
    { modules: [{ traced: false, reason: expect.stringContaining('allocator') }], heaps: [{ source: 'none' }] },
  ]);
});

test('sbrk under a malloc that we do not know is not called the only allocator', () => {
  const search = '(local.set 0 (i32.load (local.get 0)))'.repeat(80);
  const malloc = `(func (export "get") (param i32) (result i32) ${search} (call $sbrk (local.get 0)))`;
  expect(recognise(assemble(SBRK + malloc)).reason).toMatch(/^No known allocator/);
});

test.each([
  [SBRK, /only has a bump allocator or sbrk, which never frees/],
  ['(memory 1) (func (export "hash") (result i32) (i32.load (i32.const 8)))', /fixed buffers/],
  ['(memory 1) (data (i32.const 0) "panic: runtime error: ")', /TinyGo, whose garbage collector/],
  [`${SBRK} (data (i32.const 0) "panic: runtime error: ")`, /TinyGo and no garbage collector/],
  [
    `(import "gojs" "runtime.ticks" (func)) (memory 1) (func (export "go_scheduler"))
    (func (export "malloc") (param i32) (result i32) (local.get 0)) (func (export "free") (param i32))`,
    /malloc and free that it exports only keep a buffer/,
  ],
])('reason %# is true', (text, reason) => {
  expect(recognise(assemble(text)).reason).toMatch(reason);
});

test('inspect looks into a file that only unpacks another module, and not into other data', async () => {
  const carrying = (payload: Uint8Array) =>
    new ByteWriter()
      .write(assemble(SBRK))
      .section(0, [name('payload'), deflateSync(payload)])
      .finish();
  const inner = bytesOf('wasi-Oz');
  const space = workspace({ 'packed.wasm': carrying(inner), 'other.wasm': carrying(inner.subarray(4)) });
  expect((await space.cli('inspect', 'packed.wasm')).stdout).toMatch(/only unpacks another module of 13.*dlmalloc/s);
  expect((await space.cli('inspect', 'other.wasm')).stdout).toMatch(/^other.wasm is not traced/);
});
