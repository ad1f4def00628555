;; A bump allocator that never reuses an address, with faults that a test can switch on. It has C's entry points and
;; Rust's; toy.ts exports one set or the other.
(module
  (memory (export "memory") 4)
  (global $next (mut i32) (i32.const 1024))
  (global $overlap (export "overlap") (mut i32) (i32.const 0))
  (global $misalign (export "misalign") (mut i32) (i32.const 0))
  (global $skipZeroing (export "skipZeroing") (mut i32) (i32.const 0))
  (global $skipCopying (export "skipCopying") (mut i32) (i32.const 0))

  ;; Blocks are 64-byte aligned and full of junk, with their size in the word before. Null when memory is short.
  (func $take (param $size i32) (result i32)
    (local $block i32)
    (if (i32.gt_u (local.get $size) (i32.const 0x10000)) (then (return (i32.const 0))))
    (if (global.get $overlap) (then (return (i32.sub (global.get $next) (i32.const 4)))))
    (local.set $block (i32.and (i32.add (global.get $next) (i32.const 67)) (i32.const -64)))
    (local.set $block (i32.add (local.get $block) (global.get $misalign)))
    (global.set $next (i32.add (local.get $block) (local.get $size)))
    (i32.store (i32.sub (local.get $block) (i32.const 4)) (local.get $size))
    (memory.fill (local.get $block) (i32.const 0xaa) (local.get $size))
    (local.get $block))

  (func $takeZeroed (param $size i32) (result i32)
    (local $block i32)
    (local.set $block (call $take (local.get $size)))
    (if (i32.and (i32.ne (local.get $block) (i32.const 0)) (i32.eqz (global.get $skipZeroing)))
      (then (memory.fill (local.get $block) (i32.const 0) (local.get $size))))
    (local.get $block))

  (func $move (param $old i32) (param $size i32) (result i32)
    (local $block i32) (local $kept i32)
    (local.set $block (call $take (local.get $size)))
    (if (i32.or (global.get $skipCopying) (i32.or (i32.eqz (local.get $old)) (i32.eqz (local.get $block))))
      (then (return (local.get $block))))
    (local.set $kept (i32.load (i32.sub (local.get $old) (i32.const 4))))
    (memory.copy (local.get $block) (local.get $old)
      (select (local.get $kept) (local.get $size) (i32.lt_u (local.get $kept) (local.get $size))))
    (local.get $block))

  (func $c.malloc (param i32) (result i32) (call $take (local.get 0)))
  (func $c.calloc (param i32 i32) (result i32) (call $takeZeroed (i32.mul (local.get 0) (local.get 1))))
  (func $c.realloc (param i32 i32) (result i32) (call $move (local.get 0) (local.get 1)))
  (func $c.free (param i32))

  (func $rust.alloc (param i32 i32) (result i32) (call $take (local.get 0)))
  (func $rust.alloc_zeroed (param i32 i32) (result i32) (call $takeZeroed (local.get 0)))
  (func $rust.realloc (param i32 i32 i32 i32) (result i32) (call $move (local.get 0) (local.get 3)))
  (func $rust.dealloc (param i32 i32 i32))

  ;; EXPORTS
)
