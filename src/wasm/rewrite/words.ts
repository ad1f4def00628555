import { Op, Type } from '../opcodes.ts';
import { is64, type WasmModule } from '../read-module.ts';
import { type Code, i32Const, i64Const, unsigned } from './assembler.ts';

/** The instructions for addresses, sizes and page counts, which are as wide as the heap's memory asks. */
export interface Words {
  type: typeof Type.i32 | typeof Type.i64;
  constant(value: number): Code;
  add: Code;
  mul: Code;
  ne: Code;
  eqz: Code;
  /** A load that promises no alignment. */
  load(offset?: number): Code;
  memorySize: Code;
}

const NAMES_MEMORY = 0x40;

export function wordsOf(module: WasmModule): Words {
  const memory = unsigned(module.heapMemory);
  // Engines that allow only one memory know only the short form.
  const place = module.heapMemory === 0 ? 0 : [NAMES_MEMORY, memory];
  const [type, constant, add, mul, ne, eqz, load] = is64(module)
    ? [Type.i64, i64Const, Op.i64Add, Op.i64Mul, Op.i64Ne, Op.i64Eqz, Op.i64Load]
    : [Type.i32, i32Const, Op.i32Add, Op.i32Mul, Op.i32Ne, Op.i32Eqz, Op.i32Load];
  const memorySize = [Op.memorySize, memory];
  return { type, constant, add, mul, ne, eqz, load: (offset = 0) => [load, place, unsigned(offset)], memorySize };
}
