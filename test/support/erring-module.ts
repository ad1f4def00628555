/**
 * A module that causes every error that the verdict explains. `borrow` keeps its object while it calls `env.back`, as a
 * wasm-bindgen method does. `visit` calls back with a frame of 48 bytes. Its allocator grows the memory as needed.
 */
export const ERRING_MODULE = `(module
  (import "env" "back" (func $back))
  (import "env" "__wbindgen_throw" (func $throw (param i32 i32)))
  (memory (export "memory") 1)
  (data (i32.const 1024) "recursive use of an object detected")
  (global $sp (mut i32) (i32.const 32768))
  (global $next (mut i32) (i32.const 32768))
  (global $borrowed (mut i32) (i32.const 0))
  (func (export "malloc") (param $size i32) (result i32)
    (global.get $next)
    (global.set $next (i32.add (global.get $next) (local.get $size)))
    (if (i32.ge_u (i32.shr_u (global.get $next) (i32.const 16)) (memory.size))
      (then (drop (memory.grow (i32.add (i32.shr_u (local.get $size) (i32.const 16)) (i32.const 1)))))))
  (func (export "free") (param $block i32) (i32.store (local.get $block) (i32.const 0)))
  (func (export "borrow")
    (if (global.get $borrowed) (then (call $throw (i32.const 1024) (i32.const 35)) unreachable))
    (global.set $borrowed (i32.const 1))
    (call $back)
    (global.set $borrowed (i32.const 0)))
  (func (export "visit") (param $at i32)
    (global.set $sp (i32.sub (global.get $sp) (i32.const 48)))
    (i32.store (global.get $sp) (i32.load (local.get $at)))
    (call $back)
    (global.set $sp (i32.add (global.get $sp) (i32.const 48))))
  (func (export "stackSave") (result i32) (global.get $sp))
  (func (export "stackRestore") (param i32) (global.set $sp (local.get 0)))
  (func (export "add") (param i32) (global.set $sp (i32.add (global.get $sp) (local.get 0)))))`;

/** Defines `bind(exports)`, which gives the library, and the `imports` to instantiate it with. */
export const ERRING_GLUE = `let wasm, callback;
  const imports = { env: {
    back: () => callback?.(),
    __wbindgen_throw(at, length) { throw new Error(new TextDecoder().decode(new Uint8Array(wasm.memory.buffer, at, length))); },
  } };
  function bind(exports) {
    wasm = exports;
    const calling = (name) => (work, at = 0) => { callback = work; wasm[name](at); };
    return { ...wasm, borrow: calling('borrow'), visit: calling('visit') };
  }`;
