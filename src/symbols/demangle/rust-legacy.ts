// Rust's first scheme: a C++ nested name that ends in a hash, with punctuation spelled as $LT$ and the like.

import { MangledText } from './mangled-text.ts';

const PUNCTUATION: Record<string, string> = { SP: '@', BP: '*', RF: '&', LT: '<', GT: '>', LP: '(', RP: ')', C: ',' };

export const RUST_LEGACY_NAME = /^_ZN.*17h[\da-f]{16}E(\.|$)/;

export function demangleRustLegacy(name: string): string {
  const text = new MangledText(name, '_ZN'.length);
  const parts = text.list(() => text.take(Number(text.match(/\d+/y)) || text.fail()));
  return tidyRustName(parts.join('::'));
}

/** Also for names that a linker demangled as C++, which leaves the hash and the spelled-out punctuation. */
export function tidyRustName(name: string): string {
  return name
    .replace(/::h[\da-f]{16}( \(\..*\)|\..*)?$/, '')
    .replace(/(^|::)_\$/g, '$1$')
    .replaceAll('..', '::')
    .replace(/\$(?:u([\da-f]{2,5})|(SP|BP|RF|LT|GT|LP|RP|C))\$/g, (_, hex?: string, short = '') =>
      hex ? String.fromCodePoint(Number.parseInt(hex, 16)) : PUNCTUATION[short],
    );
}
