// Branch hints and their kin name an instruction by its offset in its function, which every edit before it changes.

import { ByteReader, UnreadableError } from '../byte-reader.ts';
import type { SectionSpan } from '../read-module.ts';
import { type Code, name, unsigned, vector } from './assembler.ts';
import type { FunctionEdit } from './function-edit.ts';
import type { ModuleEdit } from './module-edit.ts';

export function isCodeMetadata(section: SectionSpan): boolean {
  return section.name?.startsWith('metadata.code.') ?? false;
}

/** The section's name and payload, with each hint at its instruction's new offset. Hints for replaced code are dropped. */
export function movedCodeMetadata(edit: ModuleEdit, section: SectionSpan): Code {
  const { bytes, bodies, importedFunctionCount } = edit.module;
  const reader = new ByteReader(bytes, section.start, section.end);
  const functions: Code[] = [];
  try {
    reader.vector(() => {
      const index = reader.unsigned();
      const edited = edit.edited.get(index);
      const move = edited ? moverOf(edited, bodies[index - importedFunctionCount].start) : (offset: number) => offset;
      const hints: Code[] = [];
      reader.vector(() => {
        const [offset, value] = [reader.unsigned(), reader.sized().rest()];
        // Offset 0 stands for the function as a whole.
        const moved = offset === 0 ? 0 : move(offset);
        if (moved !== undefined) hints.push([unsigned(moved), unsigned(value.length), value]);
      });
      if (hints.length > 0) functions.push([unsigned(index), vector(hints)]);
    });
  } catch (error) {
    if (!(error instanceof UnreadableError)) throw error;
    // An engine ignores a malformed one too.
    return [name(section.name ?? ''), bytes.subarray(section.start, section.end)];
  }
  return [name(section.name ?? ''), vector(functions)];
}

/** Takes offsets in rising order, as the format lists them. */
function moverOf(edited: FunctionEdit, bodyStart: number): (offset: number) => number | undefined {
  const patches = edited.sortedPatches();
  let shift = lengthOf(edited.localDeclarations()) - (edited.start - bodyStart);
  let passed = 0;
  return (offset) => {
    const position = bodyStart + offset;
    for (; passed < patches.length && patches[passed].end <= position; passed++) {
      const { start, end, codeStart, codeEnd } = patches[passed];
      shift += codeEnd - codeStart - (end - start);
    }
    return passed < patches.length && patches[passed].start <= position ? undefined : offset + shift;
  };
}

function lengthOf(code: Code): number {
  if (typeof code === 'number') return 1;
  return code instanceof Uint8Array ? code.length : code.reduce<number>((sum, part) => sum + lengthOf(part), 0);
}
