import { readdirSync, readFileSync } from 'node:fs';
import createWabt from 'wabt';
import { installTracer } from '../../src/tracer/install.ts';
import type { AllocatorConfig } from '../../src/wasm/allocator.ts';
import { findAllocator } from '../../src/wasm/find-allocator.ts';
import { External } from '../../src/wasm/opcodes.ts';
import { readModule } from '../../src/wasm/read-module.ts';

const BUILT = new URL('../fixtures/allocators/built/', import.meta.url);

const ALL = readdirSync(BUILT).map((file) => file.replace('.wasm', ''));
/** Those with a 64-bit memory, which Node 20 cannot run. */
export const WIDE_FIXTURES = ALL.filter((name) => name.startsWith('wide'));
export const FIXTURES = ALL.filter((name) => !WIDE_FIXTURES.includes(name));

export function allocatorOf(fixture: string): string {
  if (fixture.startsWith('assemblyscript')) return 'AssemblyScript';
  if (fixture.startsWith('rust-own')) return 'Rust global allocator';
  if (fixture.endsWith('pages')) return 'Zig WasmPageAllocator';
  return fixture.startsWith('zig') ? 'Zig WasmAllocator' : (/emmalloc|mimalloc/.exec(fixture)?.[0] ?? 'dlmalloc');
}

export const bytesOf = (name: string) => new Uint8Array(readFileSync(new URL(`${name}.wasm`, BUILT)));

const wabt = await createWabt();

/** Keeps `$names` as debug names only where asked. */
export function assemble(text: string, { names = false } = {}) {
  const parsed = wabt.parseWat('test.wat', `(module ${text})`, { memory64: true, multi_memory: true, tail_call: true });
  return Uint8Array.from(parsed.toBinary({ write_debug_names: names }).buffer);
}

export const recognise = (bytes: Uint8Array, config?: AllocatorConfig) => findAllocator(readModule(bytes), config);

/** Starts a module under the tracer, with just enough of Emscripten's and WASI's JavaScript. */
export function start(bytes: Uint8Array<ArrayBuffer>) {
  const { ledger } = installTracer();
  const { imports, memories } = readModule(bytes);
  const global = (value: number, mutable = true) => new WebAssembly.Global({ value: 'i32', mutable }, value);
  const importsMemory = imports.some(({ kind }) => kind === External.memory);
  const pages = Math.max(256, memories[0].initial);
  let memory = importsMemory && new WebAssembly.Memory({ initial: pages, maximum: pages, shared: memories[0].shared });
  const copy = (to, from, length) => void new Uint8Array(memory.buffer).copyWithin(to, from, from + length);
  const host = {
    memory,
    __memory_base: global(1024, false),
    __stack_pointer: global(0x20000),
    __heap_base: global(0x20000),
    _emscripten_init_main_thread_js(thread) {
      exports._emscripten_thread_init(thread, 1, 1, 1, 65_536, 0);
      exports._emscripten_tls_init();
    },
    emscripten_memcpy_big: copy,
    _emscripten_memcpy_js: copy,
  };
  const importObject = {};
  for (const { module, name } of imports) {
    importObject[module] = { ...importObject[module], [name]: host[name] ?? (() => 0) };
  }
  const earlierViolations = ledger.violations.rows.length;
  const { exports } = new WebAssembly.Instance(new WebAssembly.Module(bytes), importObject);
  memory ||= exports.memory;
  (exports._initialize ?? exports.__wasm_call_ctors)?.();
  const heap = installTracer().memories.find(memory);
  const violations = () => ledger.violations.rows.slice(earlierViolations).map(({ kind }) => kind);
  return { exports, memory, heap, violations };
}
