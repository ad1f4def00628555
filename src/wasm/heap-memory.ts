import { UnreadableError } from './byte-reader.ts';
import { Op } from './opcodes.ts';
import { instructionsOf, type WasmModule } from './read-module.ts';
import { reachedFrom } from './survey-function.ts';

/** Whether a function, with all that it calls, works on the heap's memory more than on any other. */
export function worksOnHeap(module: WasmModule, functionIndex: number): boolean {
  if (module.memories.length === 1) return true;
  const uses = module.memories.map(() => 0);
  for (const index of reachedFrom(module, [functionIndex])) countUses(module, index, uses);
  return uses.every((count) => count <= uses[module.heapMemory]);
}

function countUses(module: WasmModule, functionIndex: number, uses: number[]): void {
  try {
    for (const code = instructionsOf(module, functionIndex); !code.done; ) {
      const op = code.next();
      if (op >= Op.i32Load && op <= Op.i64Store32) uses[code.memory]++;
      else if (op === Op.memorySize || op === Op.memoryGrow) uses[code.immediate]++;
    }
  } catch (error) {
    if (!(error instanceof UnreadableError)) throw error;
  }
}
