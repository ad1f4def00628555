import { createRequire } from 'node:module';
import { leaky, repeat } from './rounds.mjs';

// The buffer is sized in characters, and filled with UTF-8.
const sodium = createRequire(import.meta.url)('libsodium-wrappers');
await sodium.ready;
const wasm = sodium.libsodium;
const text = 'é'.repeat(20);
repeat(function passText() {
  const bytes = Buffer.from(`${text}\0`);
  const address = wasm._malloc(leaky ? text.length + 1 : bytes.length);
  const result = wasm._malloc(32);
  wasm.HEAPU8.set(bytes, address);
  wasm._free(result);
  wasm._free(address);
});
