import type { ModuleId } from '../trace/trace.ts';
import { customSection, readModule, readSections, type WasmModule } from '../wasm/read-module.ts';
import { fileName } from './format-frame.ts';
import { type Loading, messageOf, readUrl, resolveUrl, urlOf } from './loader.ts';
import { buildIdsDiffer, findShift, mapFitsBinary } from './match-build.ts';
import { embeddedSymbols, type ModuleSymbols } from './module-symbols.ts';
import { type ModuleUse, moduleUse } from './module-use.ts';
import { parseSourceMap } from './source-map.ts';
import type { StackTables } from './survey.ts';
import { parseSymbolMap, symbolMapMismatch } from './symbol-map.ts';

export const UNUSED_DEBUG_DATA = 'Its debug data was not used';

/** The debug data that a module carries or links to. Undefined if it has some, but its binary is not to be had. */
export function* loadModuleSymbols(realm: StackTables, id: ModuleId): Loading<ModuleSymbols | undefined> {
  const use = moduleUse(realm, id);
  // A module compiled from bytes has no address. Its files are then most likely beside the script that calls it.
  const bases = [use.module.url ?? '', ...use.callerScripts].flatMap((file) => urlOf(file) ?? []);
  if (!use.module.hasDebugData) return yield* loadSymbolMap(use, bases);
  const symbols: ModuleSymbols = {};
  try {
    const binary = yield* loadBinary(use, id);
    if (!binary) return undefined;
    Object.assign(symbols, { binary }, embeddedSymbols(binary));
    if (!symbols.dwarf) Object.assign(symbols, yield* loadExternalDwarf(binary, bases));
    if (!symbols.dwarf) symbols.sourceMap = yield* loadSourceMap(binary, bases);
  } catch (error) {
    symbols.problem = `${UNUSED_DEBUG_DATA}: ${messageOf(error)}.`;
  }
  return symbols;
}

function* loadBinary(use: ModuleUse, id: ModuleId): Loading<WasmModule | undefined> {
  const original = yield id;
  if (original) return readModule(original);
  const url = urlOf(use.module.url ?? '');
  const bytes = url && (yield* readUrl(url));
  if (!bytes) return undefined;
  const binary = bytes.length === use.module.byteLength ? readModule(bytes) : undefined;
  if (!binary || findShift(binary, use) !== 0) throw new Error(`${fileName(url)} has changed since it was traced`);
  return binary;
}

function* loadExternalDwarf(binary: WasmModule, bases: string[]): Loading<ModuleSymbols> {
  const file = yield* loadLink(binary, 'external_debug_info', bases);
  if (!file) return {};
  const debugFile = { bytes: file.bytes, sections: readSections(file.bytes) };
  if (buildIdsDiffer(binary, debugFile)) throw new Error(`${fileName(file.url)} is from another build`);
  return embeddedSymbols(debugFile);
}

function* loadSourceMap(binary: WasmModule, bases: string[]): Loading<ModuleSymbols['sourceMap']> {
  const file = yield* loadLink(binary, 'sourceMappingURL', bases);
  if (!file) return undefined;
  const map = parseSourceMap(file.bytes, file.url.startsWith('data:') ? bases[0] : file.url);
  if (!mapFitsBinary(map, binary)) throw new Error(`${fileName(file.url)} is from another build`);
  return map;
}

/** The file that a custom section names. Throws if there is such a section but no such file. */
function* loadLink(
  binary: WasmModule,
  section: string,
  bases: string[],
): Loading<{ url: string; bytes: Uint8Array } | undefined> {
  const link = customSection(binary, section)?.name();
  if (!link) return undefined;
  // The link can hold the build machine's path, or a server that is not running: try its last part too.
  const candidates = [link, fileName(link)].flatMap((name) =>
    [...bases, undefined].map((base) => resolveUrl(name, base)),
  );
  for (const url of new Set(candidates)) {
    const bytes = url && (yield* readUrl(url));
    if (bytes) return { url, bytes };
  }
  throw new Error(`${fileName(link)} could not be read`);
}

/** Emscripten writes app.js.symbols, and nothing links to it. Guessing costs nothing on a disk, but would on a server. */
function* loadSymbolMap(use: ModuleUse, bases: string[]): Loading<ModuleSymbols> {
  for (const base of bases.filter((url) => url.startsWith('file:'))) {
    const bytes = yield `${base}.symbols`;
    const names = bytes && parseSymbolMap(bytes);
    if (!names) continue;
    const mismatch = symbolMapMismatch(names, use);
    return mismatch ? { problem: `${fileName(base)}.symbols was not used: ${mismatch}.` } : { names };
  }
  return {};
}
