import { ByteReader } from './byte-reader.ts';
import { Op, Prefix, Type } from './opcodes.ts';

/** What follows an opcode. */
const Immediates = {
  unknown: 0,
  none: 1,
  index: 2,
  twoIndices: 3,
  signed: 4,
  valueType: 5,
  memory: 6,
  memoryAndLane: 7,
  oneByte: 8,
  fourBytes: 9,
  eightBytes: 10,
  sixteenBytes: 11,
  labels: 12,
  valueTypes: 13,
  catches: 14,
  cast: 15,
} as const;

type Range = [first: number, last: number, immediates: number];

/** Later ranges override earlier ones. */
function tableOf(...ranges: Range[]): Uint8Array {
  const table = new Uint8Array(0x120);
  for (const [first, last, immediates] of ranges) table.fill(immediates, first, last + 1);
  return table;
}

const PLAIN = tableOf(
  [Op.unreachable, Op.returnCallRef, Immediates.none],
  [Op.block, Op.if, Immediates.valueType],
  [Op.try, Op.try, Immediates.valueType],
  [Op.catch, Op.rethrow, Immediates.index],
  [Op.br, Op.brIf, Immediates.index],
  [Op.brTable, Op.brTable, Immediates.labels],
  [Op.call, Op.returnCallRef, Immediates.index],
  [Op.callIndirect, Op.callIndirect, Immediates.twoIndices],
  [Op.returnCallIndirect, Op.returnCallIndirect, Immediates.twoIndices],
  [Op.delegate, Op.delegate, Immediates.index],
  [Op.catchAll, Op.select, Immediates.none],
  [Op.selectTyped, Op.selectTyped, Immediates.valueTypes],
  [Op.tryTable, Op.tryTable, Immediates.catches],
  [Op.localGet, Op.tableSet, Immediates.index],
  [Op.i32Load, Op.i64Store32, Immediates.memory],
  [Op.memorySize, Op.memoryGrow, Immediates.index],
  [Op.i32Const, Op.i64Const, Immediates.signed],
  [Op.f32Const, Op.f32Const, Immediates.fourBytes],
  [Op.f64Const, Op.f64Const, Immediates.eightBytes],
  [Op.i32Eqz, Op.i64Extend32S, Immediates.none],
  [Op.refNull, Op.refNull, Immediates.signed],
  [Op.refIsNull, Op.refAsNonNull, Immediates.none],
  [Op.refFunc, Op.refFunc, Immediates.index],
  [Op.brOnNull, Op.brOnNonNull, Immediates.index],
);

/** One table per prefix, from `Prefix.gc` up. */
const PREFIXED = [
  tableOf(
    [0, 19, Immediates.index], // struct.new … array.init_elem
    [2, 5, Immediates.twoIndices], // struct.get … struct.set
    [8, 10, Immediates.twoIndices], // array.new_fixed … array.new_elem
    [15, 15, Immediates.none], // array.len
    [17, 19, Immediates.twoIndices], // array.copy … array.init_elem
    [20, 23, Immediates.signed], // ref.test, ref.cast
    [24, 25, Immediates.cast], // br_on_cast, br_on_cast_fail
    [26, 30, Immediates.none], // conversions and i31
  ),
  tableOf(
    [0, 7, Immediates.none], // saturating truncations
    [8, 17, Immediates.index], // memory.init … table.fill
    [8, 8, Immediates.twoIndices], // memory.init
    [10, 10, Immediates.twoIndices], // memory.copy
    [12, 12, Immediates.twoIndices], // table.init
    [14, 14, Immediates.twoIndices], // table.copy
    [19, 22, Immediates.none], // wide arithmetic
  ),
  tableOf(
    [0, 0x113, Immediates.none], // arithmetic, relaxed SIMD included
    [0, 11, Immediates.memory], // loads and the store
    [12, 13, Immediates.sixteenBytes], // v128.const, i8x16.shuffle
    [21, 34, Immediates.oneByte], // extract_lane, replace_lane
    [84, 91, Immediates.memoryAndLane], // load_lane, store_lane
    [92, 93, Immediates.memory], // load_zero
  ),
  tableOf(
    [0, 2, Immediates.memory], // notify and wait
    [3, 3, Immediates.oneByte], // atomic.fence
    [0x10, 0x4e, Immediates.memory], // loads, stores, read-modify-write
  ),
];

const HAS_MEMORY_INDEX = 0x40;

const isCall = (opcode: number): boolean => opcode >= Op.call && opcode <= Op.returnCallRef;

/** For the opcodes that are no call and have only numbers after them: how many. Else -1. */
const NUMBERS = Int8Array.from(PLAIN, (immediates, opcode) => {
  if (isCall(opcode)) return -1;
  if (immediates === Immediates.index || immediates === Immediates.signed) return 1;
  return immediates === Immediates.none ? 0 : immediates === Immediates.memory ? 2 : -1;
});

/** Decodes one instruction at a time into its own fields, so that a pass over a module allocates nothing. */
export class InstructionReader extends ByteReader {
  opcode = 0;
  /** Where the instruction starts. It ends at `position`. */
  start = 0;
  /** Its first index, its constant (the low 32 bits), its memory offset, its block type or its default label. */
  immediate = 0;
  /** The memory of the latest load or store. */
  memory = 0;
  /** The second of two indices, such as the table of an indirect call. */
  second = 0;

  /** Reads the next instruction. Throws `UnreadableError` on an opcode that we do not know. */
  next(): number {
    this.start = this.position;
    let opcode = this.byte();
    let immediates = PLAIN[opcode];
    if (opcode >= Prefix.gc && opcode <= Prefix.atomic) {
      const number = this.unsigned();
      immediates = PREFIXED[opcode - Prefix.gc][number] ?? Immediates.unknown;
      opcode = (opcode << 16) | number;
    }
    this.opcode = opcode;
    if (immediates === Immediates.index) this.immediate = this.unsigned();
    else if (immediates === Immediates.signed) this.immediate = this.signed();
    else if (immediates !== Immediates.none) this.readImmediates(immediates);
    return opcode;
  }

  /** Reads on to the next call of any kind, and returns whether there is one. Faster than a loop of `next`. */
  nextCall(): boolean {
    const { bytes, end } = this;
    for (let at = this.position; at < end; ) {
      let numbers = NUMBERS[bytes[at]];
      // Whatever may name a memory is left to `next`.
      if (numbers < 0 || (numbers === 2 && bytes[at + 1] >= HAS_MEMORY_INDEX)) {
        this.position = at;
        if (isCall(this.next())) return true;
        at = this.position;
      } else for (at++; numbers > 0; at++) if (!(bytes[at] & 0x80)) numbers--;
    }
    return false;
  }

  /** Reads a value type or a block type, and returns its first byte. */
  valueType(): number {
    const first = this.peek();
    this.signed();
    if (first === Type.ref || first === Type.refNull) this.signed();
    return first;
  }

  /** Steps over a function's local declarations and returns how many locals they declare. */
  locals(): number {
    let count = 0;
    for (let groups = this.unsigned(); groups > 0; groups--) {
      count += this.unsigned();
      this.valueType();
    }
    return count;
  }

  private readImmediates(immediates: number): void {
    switch (immediates) {
      case Immediates.memory:
      case Immediates.memoryAndLane:
        this.memory = this.unsigned() & HAS_MEMORY_INDEX ? this.unsigned() : 0;
        this.immediate = this.unsigned();
        if (immediates === Immediates.memoryAndLane) this.skip(1);
        break;
      case Immediates.valueType:
        this.immediate = this.valueType();
        break;
      case Immediates.twoIndices:
        this.immediate = this.unsigned();
        this.second = this.unsigned();
        break;
      case Immediates.oneByte:
        this.skip(1);
        break;
      case Immediates.fourBytes:
        this.skip(4);
        break;
      case Immediates.eightBytes:
        this.skip(8);
        break;
      case Immediates.sixteenBytes:
        this.skip(16);
        break;
      case Immediates.labels:
        for (let left = this.unsigned(); left >= 0; left--) this.immediate = this.unsigned();
        break;
      case Immediates.valueTypes:
        for (let left = this.unsigned(); left > 0; left--) this.valueType();
        break;
      case Immediates.catches:
        this.immediate = this.valueType();
        for (let left = this.unsigned(); left > 0; left--) {
          const hasTag = this.byte() < 2;
          if (hasTag) this.unsigned();
          this.unsigned();
        }
        break;
      case Immediates.cast:
        this.skip(1);
        this.immediate = this.unsigned();
        this.signed();
        this.signed();
        break;
      default:
        this.fail(`unknown opcode 0x${this.opcode.toString(16)}`);
    }
  }
}
