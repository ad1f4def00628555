import initWabt from 'wabt';

const wabt = await initWabt();
const FEATURES = { exceptions: true, threads: true, tail_call: true, multi_memory: true, memory64: true };

export function wat(text: string, hasNames = true): Uint8Array<ArrayBuffer> {
  return new Uint8Array(wabt.parseWat('test.wat', text, FEATURES).toBinary({ write_debug_names: hasNames }).buffer);
}

/** A bump allocator, found by its export names. It traps on a size of 13. Imports go in `before`. */
export function withAllocator(rest = '', before = '(memory (export "memory") 1)'): Uint8Array<ArrayBuffer> {
  return wat(`(module ${before}
    (global $next (mut i32) (i32.const 64))
    (func $malloc (export "malloc") (param $size i32) (result i32)
      (if (i32.eq (local.get $size) (i32.const 13)) (then unreachable))
      (global.get $next)
      (global.set $next (i32.add (global.get $next) (i32.add (local.get $size) (i32.const 8)))))
    (func $free (export "free") (param i32)
      (if (i32.eq (local.get 0) (i32.const 13)) (then unreachable)))
    (func $realloc (export "realloc") (param i32 i32) (result i32)
      (call $malloc (local.get 1))
      (call $free (local.get 0)))
    ${rest})`);
}
