// A file that the user supplies: what kind it is, and which module or script it belongs to.

import type { TraceMap } from '@jridgewell/trace-mapping';
import type { Frame } from '../trace/trace.ts';
import { MAGIC_AND_VERSION, readModule, readSections } from '../wasm/read-module.ts';
import { fileName } from './format-frame.ts';
import { buildIdsDiffer, findShift, hasCode, mapFitsBinary } from './match-build.ts';
import { embeddedSymbols, type ModuleSymbols } from './module-symbols.ts';
import type { ModuleUse } from './module-use.ts';
import { mappingAt, parseSourceMap } from './source-map.ts';
import { parseSymbolMap, symbolMapMismatch } from './symbol-map.ts';

export interface SymbolFile {
  /** What it adds to what is `known` about a module, or why it is not that module's. */
  forModule(use: ModuleUse, known: ModuleSymbols): ModuleSymbols | string;
  /** Its source map, if that belongs to the script with these frames. */
  forScript?(file: string, frames: Frame[]): TraceMap | undefined;
}

/** Tells the kind by the contents. Throws where it is none that we read. */
export function openSymbolFile(name: string, bytes: Uint8Array): SymbolFile {
  if (MAGIC_AND_VERSION.every((byte, i) => bytes[i] === byte)) return openBuild(bytes);
  const start = new TextDecoder().decode(bytes.subarray(0, 64));
  if (/^\s*(\{|\)\]\}')/.test(start)) return openSourceMap(name, parseSourceMap(bytes));
  const names = parseSymbolMap(bytes);
  if (!names) throw new Error('it is not a Wasm module, a source map or a symbol map');
  return { forModule: (use, { binary }) => symbolMapMismatch(names, use, binary) ?? { names } };
}

function openBuild(bytes: Uint8Array): SymbolFile {
  const file = { bytes, sections: readSections(bytes) };
  const symbols = embeddedSymbols(file);
  if (!symbols.names && !symbols.dwarf)
    throw new Error(symbols.problem ? 'its DWARF is broken' : 'it has no debug names and no DWARF');
  const build = hasCode(file) ? readModule(bytes) : undefined;
  return {
    forModule(use, { binary }) {
      if (binary && buildIdsDiffer(binary, file)) return 'their build ids differ';
      if (!build)
        return binary ? symbols : 'it holds no code to compare with the trace; supply the whole unstripped build';
      const shift = findShift(build, use);
      if (shift === undefined) return 'its code differs from the code that ran';
      return { ...symbols, binary: build, shift };
    },
  };
}

function openSourceMap(name: string, sourceMap: TraceMap): SymbolFile {
  const targets = [fileName(name).replace(/\.(map|json)$/, ''), fileName(String(sourceMap.file ?? ''))];
  return {
    forModule({ calls }, { binary }) {
      const isMapped = (offset: number): boolean => mappingAt(sourceMap, 0, offset)?.generatedColumn === offset;
      const fits = binary ? mapFitsBinary(sourceMap, binary) : holdsForMost(calls, ({ offset }) => isMapped(offset));
      return fits ? { sourceMap } : 'its mappings do not fit the code that ran';
    },
    forScript(file, frames) {
      // A map has a mapping at nearly every call, unless it has only one a line.
      const isMapped = ({ line = 0, column = 1 }: Frame): boolean => {
        const start = mappingAt(sourceMap, line - 1, column - 1)?.generatedColumn;
        return start === column - 1 || (start === 0 && line > 1);
      };
      return targets.includes(fileName(file)) && holdsForMost(frames, isMapped) ? sourceMap : undefined;
    },
  };
}

function holdsForMost<Item>(items: Item[], test: (item: Item) => boolean): boolean {
  return items.filter(test).length > items.length / 2;
}
