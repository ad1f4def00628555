import type { WasmModule } from '../wasm/read-module.ts';
import type { ModuleUse } from './module-use.ts';

/** Emscripten's `--emit-symbol-map`: one `index:name` a line. Undefined for any other file. */
export function parseSymbolMap(bytes: Uint8Array): Map<number, string> | undefined {
  const names = new Map<number, string>();
  for (const line of new TextDecoder().decode(bytes).trim().split(/\r?\n/)) {
    const match = /^(\d{1,9}):(.+)$/.exec(line);
    if (!match) return undefined;
    names.set(Number(match[1]), match[2]);
  }
  return names;
}

/** Why these names are not this module's, as far as one can tell: a symbol map says nothing about the code. */
export function symbolMapMismatch(names: Map<number, string>, use: ModuleUse, binary?: WasmModule): string | undefined {
  const count = binary?.functionTypes.length ?? names.size;
  if (names.size !== count) return `it names ${names.size} functions and the module has ${count}`;
  const missing = [...use.functions].find((index) => !names.has(index));
  if (missing !== undefined) return `it has no function ${missing}`;
  if (use.module.foundBy === 'configuration') return undefined;
  const stranger = [...use.allocatorEntries].find((index) => !/alloc|align|new|_Zn[wa]/i.test(names.get(index) ?? ''));
  return stranger === undefined ? undefined : `it calls the allocator, function ${stranger}, ${names.get(stranger)}`;
}
