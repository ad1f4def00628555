// The library's build puts these in place of the globals of the same names, in our dependencies too. Jest's jsdom has
// no text codecs and an old URL, and a worklet or a bare `vm` context has none of the four.

function builtin(name: string): Record<string, unknown> | undefined {
  try {
    return globalThis.process?.getBuiltinModule?.(name) as Record<string, unknown> | undefined;
  } catch {
    return undefined;
  }
}

/** Enough for names in a module: UTF-8, and byte by byte for anything else. */
class PlainDecoder {
  readonly #isUtf8: boolean;

  constructor(encoding = 'utf-8') {
    this.#isUtf8 = encoding === 'utf-8';
  }

  decode(bytes: Uint8Array = new Uint8Array()): string {
    const text = Array.from(bytes, (byte) => String.fromCharCode(byte)).join('');
    try {
      return this.#isUtf8 ? decodeURIComponent(escape(text)) : text;
    } catch {
      return text;
    }
  }
}

class PlainEncoder {
  encode(text = ''): Uint8Array {
    const wellFormed = text.replace(/\p{Surrogate}/gu, '\ufffd');
    return Uint8Array.from(unescape(encodeURIComponent(wellFormed)), (character) => character.charCodeAt(0));
  }
}

/** With no way to read an address, files that frames and modules link to are not looked for. */
function findUrl(): unknown {
  const own: (typeof globalThis.URL & { canParse?: unknown }) | undefined = globalThis.URL;
  if (typeof own?.canParse === 'function') return own;
  const canParse = (): boolean => false;
  return builtin('node:url')?.URL ?? Object.assign(class extends (own ?? Object) {}, { canParse });
}

const started = Date.now();
const dateClock = { timeOrigin: started, now: () => Date.now() - started };

export const hostTextDecoder: unknown = globalThis.TextDecoder ?? builtin('node:util')?.TextDecoder ?? PlainDecoder;
export const hostTextEncoder: unknown = globalThis.TextEncoder ?? builtin('node:util')?.TextEncoder ?? PlainEncoder;
export const hostPerformance: unknown = globalThis.performance ?? dateClock;
export const hostUrl: unknown = findUrl();
