import { readFileSync } from 'node:fs';
import initWabt from 'wabt';

const wabt = await initWabt();
const source = readFileSync(new URL('toy-allocator.wat', import.meta.url), 'utf8');

const EXPORTS = {
  c: { malloc: 'c.malloc', calloc: 'c.calloc', realloc: 'c.realloc', free: 'c.free' },
  rust: {
    __rust_alloc: 'rust.alloc',
    __rust_alloc_zeroed: 'rust.alloc_zeroed',
    __rust_realloc: 'rust.realloc',
    __rust_dealloc: 'rust.dealloc',
  },
  unrecognised: { grab: 'c.malloc', drop: 'c.free' },
};

// Assembled at once, because wabt is Wasm too and its own blocks would show up in a test.
const BYTES = Object.fromEntries(
  Object.entries(EXPORTS).map(([kind, names]) => {
    const exports = Object.entries(names).map(([name, func]) => `(export "${name}" (func $${func}))`);
    return [kind, wabt.parseWat('toy.wat', source.replace(';; EXPORTS', exports.join('\n'))).toBinary({}).buffer];
  }),
);

export function toyBytes(kind: keyof typeof EXPORTS = 'c') {
  return BYTES[kind];
}

export type Toy = Record<string, CallableFunction & WebAssembly.Memory & WebAssembly.Global>;

/** The exports of a new instance. */
export function loadToy(kind: keyof typeof EXPORTS = 'c') {
  return new WebAssembly.Instance(new WebAssembly.Module(toyBytes(kind))).exports as Toy;
}
