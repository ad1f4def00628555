import { UnreadableError } from './byte-reader.ts';
import { worksOnHeap } from './heap-memory.ts';
import { External, narrowed, Op } from './opcodes.ts';
import { instructionsOf, is64, type WasmModule, wordTypeOf } from './read-module.ts';

/** The search stops once this many prologues have lowered the same global. */
const ENOUGH_FRAMES = 8;
/** A prologue stands within this many instructions of a function's start, even after Asyncify's. */
const PROLOGUE_LENGTH = 48;

/**
 * The global that holds the shadow stack's pointer. Without a name it is the one that function prologues lower by a
 * multiple of 16.
 */
export function findStackPointer(module: WasmModule): number | undefined {
  const named = [...module.imports, ...module.exports].find(
    ({ kind, name }) => kind === External.global && name === '__stack_pointer',
  );
  if (named && module.globals[named.index].type === wordTypeOf(module)) return named.index;
  const frames = new Map<number, number>();
  for (let index = module.importedFunctionCount; index < module.functionTypes.length; index++) {
    const global = loweredGlobal(module, index);
    if (global === undefined || !worksOnHeap(module, index)) continue;
    frames.set(global, (frames.get(global) ?? 0) + 1);
    if (frames.get(global) === ENOUGH_FRAMES) break;
  }
  return [...frames].sort((a, b) => b[1] - a[1])[0]?.[0];
}

function loweredGlobal(module: WasmModule, functionIndex: number): number | undefined {
  let global: number | undefined;
  let constant = 0;
  try {
    const code = instructionsOf(module, functionIndex);
    for (let left = PROLOGUE_LENGTH; left > 0 && !code.done; left--) {
      const opcode = is64(module) ? narrowed(code.next()) : code.next();
      if (opcode === Op.globalGet) {
        const { mutable, type } = module.globals[code.immediate] ?? {};
        global = mutable && type === wordTypeOf(module) ? code.immediate : undefined;
        constant = 0;
      } else if (opcode === Op.i32Const) constant = code.immediate;
      // Unoptimised code moves both operands through locals.
      else if (opcode < Op.localGet || opcode > Op.localTee) {
        const lowers = opcode === Op.i32Sub ? constant > 0 : opcode === Op.i32Add && constant < 0;
        if (global !== undefined && lowers && constant % 16 === 0) return global;
        global = undefined;
      }
    }
  } catch (error) {
    if (!(error instanceof UnreadableError)) throw error;
  }
  return undefined;
}
