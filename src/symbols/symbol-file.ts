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
  /** A build without debug data, which only serves to check a map against. */
  isBare?: boolean;
  /** What it adds to what is `known` about a module, or why it is not that module's. */
  forModule(use: ModuleUse, known: ModuleSymbols): ModuleSymbols | string;
  /** Its source map, if it is named after this script. Throws if it is, but does not fit these frames. */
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
  const build = hasCode(file) ? readModule(bytes) : undefined;
  return {
    isBare: !symbols.names && !symbols.dwarf,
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
  const targets = [fileName(name).replace(/\.(map|json)$/, ''), fileName(sourceMap.file ?? '')];
  return {
    forModule(_, { binary }) {
      if (!binary) return 'nothing ties it to the code that ran; for a Wasm map, supply the .wasm file first';
      return mapFitsBinary(sourceMap, binary) ? { sourceMap } : 'its mappings do not fit the code that ran';
    },
    forScript(file, frames) {
      // A map has a mapping at nearly every call, unless it has only one a line.
      const isMapped = ({ line = 0, column = 1 }: Frame): boolean => {
        const start = mappingAt(sourceMap, line - 1, column - 1)?.generatedColumn;
        return start === column - 1 || (start === 0 && line > 1);
      };
      if (!targets.includes(fileName(file))) return undefined;
      if (frames.filter(isMapped).length > frames.length / 2) return sourceMap;
      throw new Error(`its mappings do not fit the ${fileName(file)} that ran`);
    },
  };
}
