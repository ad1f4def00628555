import { demangleItanium } from './itanium.ts';
import { NotMangledError } from './mangled-text.ts';
import { demangleRustLegacy, RUST_LEGACY_NAME, tidyRustName } from './rust-legacy.ts';
import { demangleRustV0 } from './rust-v0.ts';

const MAX_MANGLED_LENGTH = 1 << 12;

/** A Rust or C++ name as its source spells it, without hashes. Any other name comes back as it is. */
export function demangle(name: string): string {
  if (name.length > MAX_MANGLED_LENGTH) return name;
  try {
    if (RUST_LEGACY_NAME.test(name)) return demangleRustLegacy(name);
    if (name.startsWith('_R')) return demangleRustV0(name);
    if (name.startsWith('_Z')) return demangleItanium(name);
  } catch (error) {
    if (!(error instanceof NotMangledError)) throw error;
    return name;
  }
  // Linkers and wasm-bindgen demangle too, but keep the hashes.
  return /::h[\da-f]{16}\b/.test(name) ? tidyRustName(name) : name.replace(/\[[\da-f]{12,16}\](?=::)/g, '');
}
