import { UnreadableError } from './byte-reader.ts';
import { customSection, type WasmModule } from './read-module.ts';

const MODULE_NAME = 0;
const FUNCTION_NAMES = 1;

export interface Names {
  module?: string;
  functions: Map<number, string>;
}

/** The name section, as far as it is well formed: engines ignore a broken one too. */
export function readNames(module: Pick<WasmModule, 'bytes' | 'sections'>, wantsFunctions = true): Names {
  const names: Names = { functions: new Map() };
  const reader = customSection(module, 'name');
  try {
    while (reader && !reader.done) {
      const id = reader.byte();
      const part = reader.sized();
      if (id === MODULE_NAME) names.module = part.name();
      if (id === FUNCTION_NAMES && wantsFunctions) part.vector(() => names.functions.set(part.unsigned(), part.name()));
    }
  } catch (error) {
    if (!(error instanceof UnreadableError)) throw error;
  }
  return names;
}

export function readModuleName(module: Pick<WasmModule, 'bytes' | 'sections'>): string | undefined {
  return readNames(module, false).module;
}
