import { Op, Prefix, Type } from '../opcodes.ts';

/** What an instruction does to memory. */
export interface MemoryAccess {
  width: number;
  isWrite: boolean;
  /** The types of its operands after the address. */
  operands: number[];
  hasResult: boolean;
}

const { i32, i64, f32, f64, v128 } = Type;
type Sized = [type: number, width: number];

const load = (width: number, ...operands: number[]): MemoryAccess => ({
  width,
  isWrite: false,
  operands,
  hasResult: true,
});
const store = ([type, width]: Sized): MemoryAccess => ({ width, isWrite: true, operands: [type], hasResult: false });
const update = (sized: Sized): MemoryAccess => ({ ...store(sized), hasResult: true });
const exchange = (sized: Sized): MemoryAccess => ({ ...update(sized), operands: [sized[0], sized[0]] });
const sized = (type: number, ...widths: number[]): Sized[] => widths.map((width) => [type, width]);
const loads = (...widths: number[]): MemoryAccess[] => widths.map((width) => load(width));

const NARROW = [...sized(i32, 1, 2), ...sized(i64, 1, 2, 4)];
const PLAIN = [...sized(i32, 4), ...sized(i64, 8), ...sized(f32, 4), ...sized(f64, 8), ...NARROW];
const ATOMIC = [...sized(i32, 4), ...sized(i64, 8), ...NARROW];
const LANES = sized(v128, 1, 2, 4, 8);
const SIMD = Prefix.simd << 16;
const ATOMICS = Prefix.atomic << 16;

/** Runs of consecutive opcodes, in the order of the specification. */
const RUNS: [first: number, accesses: MemoryAccess[]][] = [
  [Op.i32Load, loads(4, 8, 4, 8, 1, 1, 2, 2, 1, 1, 2, 2, 4, 4)],
  [Op.i32Store, PLAIN.map(store)],
  // v128.load, six that extend, four that splat, and v128.store
  [SIMD, [...loads(16, 8, 8, 8, 8, 8, 8, 1, 2, 4, 8), store([v128, 16])]],
  // load_lane, store_lane and load_zero
  [SIMD | 84, [...LANES.map(([, width]) => load(width, v128)), ...LANES.map(store), ...loads(4, 8)]],
  // wait32 and wait64. Notify touches nothing.
  [ATOMICS | 1, [load(4, i32, i64), load(8, i64, i64)]],
  [
    ATOMICS | 0x10,
    [
      ...ATOMIC.map(([, width]) => load(width)),
      ...ATOMIC.map(store),
      ...['add', 'sub', 'and', 'or', 'xor', 'xchg'].flatMap(() => ATOMIC.map(update)),
      ...ATOMIC.map(exchange),
    ],
  ],
];

/** By opcode. Bulk operations, which have a length, are not among them. */
export const MEMORY_ACCESSES = new Map(
  RUNS.flatMap(([first, accesses]) => accesses.map((access, i) => [first + i, access] as const)),
);

const MEMORY_INIT = (Prefix.misc << 16) | 8;

export function isBulk(opcode: number): boolean {
  return opcode === Op.memoryCopy || opcode === Op.memoryFill || opcode === MEMORY_INIT;
}
