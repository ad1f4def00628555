import initWabt from 'wabt';

export const BLOCK_SIZE = 24;

// An allocator of equal slots that keeps its own counters, for the panel to be compared with.
const wat = (malloc: string, free: string) => `(module
  (memory (export "memory") 1)
  (global $top (mut i32) (i32.const 1024))
  (global $spare (mut i32) (i32.const 0))
  (global $allocs (export "allocCount") (mut i32) (i32.const 0))
  (global $frees (export "freeCount") (mut i32) (i32.const 0))
  (func (export "${malloc}") (param $size i32) (result i32) (local $block i32)
    (global.set $allocs (i32.add (global.get $allocs) (i32.const 1)))
    (if (local.tee $block (global.get $spare))
      (then (global.set $spare (i32.load (local.get $block))) (return (local.get $block))))
    (local.set $block (global.get $top))
    (global.set $top (i32.add (local.get $block) (i32.const 32)))
    (if (i32.gt_u (global.get $top) (i32.shl (memory.size) (i32.const 16)))
      (then (drop (memory.grow (i32.const 16)))))
    (local.get $block))
  (func (export "${free}") (param $block i32)
    (global.set $frees (i32.add (global.get $frees) (i32.const 1)))
    (i32.store (local.get $block) (global.get $spare))
    (global.set $spare (local.get $block))))`;

const wabt = await initWabt();

/** A script for a page or any worker. It compiles in its first line, so only a shim that came first sees it. */
export function countedApp({ malloc = 'malloc', free = 'free' } = {}): string {
  const { buffer } = wabt.parseWat('counted.wat', wat(malloc, free)).toBinary({});
  return `{
    const wasm = new WebAssembly.Instance(new WebAssembly.Module(new Uint8Array([${buffer}]))).exports;
    globalThis.counters = () => ({ allocCount: wasm.allocCount.value, freeCount: wasm.freeCount.value });
    globalThis.leak = function leak(count) {
      for (let i = 0; i < count; i++) wasm.${malloc}(${BLOCK_SIZE});
    };
    globalThis.churn = function churn(count) {
      for (let i = 0; i < count; i++) wasm.${free}(wasm.${malloc}(${BLOCK_SIZE}));
    };
  }`;
}

/** A page that has leaked `count` blocks by the end of its first script. */
export function countedPage(count: number, rest = ''): string {
  return `<!doctype html><script>${countedApp()}; leak(${count});</script>${rest}`;
}
