// The code that goes in front of an access. It looks at the memory itself, and only what looks like poison reaches the
// tracer, after Hasabnis, Misra and Sekar, Light-weight Bounds Checking (2012):
//
//     if (byte at address == POISON) address = touching(address)
//     load or store at address

import { External, Op, Type } from '../opcodes.ts';
import {
  type Code,
  globalGet,
  globalSet,
  i32Const,
  ifThen,
  localGet,
  localSet,
  localTee,
  unsigned,
} from '../rewrite/assembler.ts';
import { ByteWriter } from '../rewrite/byte-writer.ts';
import type { FunctionEdit } from '../rewrite/function-edit.ts';
import type { ModuleEdit } from '../rewrite/module-edit.ts';
import type { AccessHooks } from './access-hooks.ts';
import type { Load } from './find-sites.ts';
import type { MemoryAccess } from './memory-accesses.ts';
import { AccessExport, POISON, POISON_WORD, shapeOf } from './protocol.ts';

const LARGEST_OFFSET = 2 ** 32 - 1;

/** Code that all checks of a module share. */
export interface SharedCode {
  hooks: AccessHooks;
  /** See `addRangeCheck`. */
  checkRange: Code;
  /** Pushes the stack pointer, and its limit. */
  stack?: { pointer: Code; limit: Code };
}

export function addStackLimit(edit: ModuleEdit, stackPointer: number): SharedCode['stack'] {
  const limit = edit.addGlobal(Type.i32);
  const set = edit.addFunction([Type.i32], [], [localGet(0), globalSet(limit)]);
  edit.addExport(AccessExport.setStackLimit, External.function, set);
  return { pointer: globalGet(stackPointer), limit: globalGet(limit) };
}

/** Inserts the checks of one function. None of them changes what is on the stack. */
export class FunctionChecks {
  private readonly body: FunctionEdit;
  private readonly shared: SharedCode;
  private readonly temporaries = new Map<number, number>();
  private readonly checks = new Map<MemoryAccess, Map<number, Code>>();
  private readonly sizeReads = new Set<Load>();

  constructor(body: FunctionEdit, shared: SharedCode) {
    this.body = body;
    this.shared = shared;
  }

  access(at: number, access: MemoryAccess, offset: number): void {
    if (offset + access.width > LARGEST_OFFSET) return;
    const byOffset = this.checks.get(access) ?? new Map<number, Code>();
    const check = byOffset.get(offset) ?? new ByteWriter().write(this.checkOf(access, offset)).finish();
    this.checks.set(access, byOffset.set(offset, check));
    this.body.insert(at, check);
  }

  bulk(start: number, end: number, opcode: number): void {
    const { body, shared } = this;
    const [target, source, length, isOpen] = [0, 1, 2, 3].map((slot) => this.temporary(Type.i32, slot));
    const operands = [target, source, length].map(localGet);
    body.insert(start, [
      [length, source, target].map(localSet),
      [operands, i32Const(Number(opcode === Op.memoryCopy)), shared.checkRange, localSet(isOpen)],
      operands,
    ]);
    body.insert(end, [localGet(isOpen), ifThen(shared.hooks.tell('moved'))]);
  }

  lowering(at: number): void {
    const { hooks, stack } = this.shared;
    if (!stack) return;
    const to = this.temporary(Type.i32, 0);
    const ask = [stack.pointer, localGet(to), hooks.callSafely('stackExceeded', 1), localSet(to)];
    // Signed, since a stack that ends at address 0 overflows to negative numbers.
    this.body.insert(at, [localTee(to), stack.limit, Op.i32LtS, ifThen(ask), localGet(to)]);
  }

  sizeRead(load: Load): void {
    this.sizeReads.add(load);
  }

  /** Makes each read of a block's size leave out the red zone. Call it last. */
  hideRedZones(): void {
    const { body, shared } = this;
    for (const { start, end, offset } of this.sizeReads) {
      const base = this.temporary(Type.i32, 4);
      body.insert(start, localTee(base));
      body.insert(end, [localGet(base), i32Const(offset + 4), Op.i32Add, shared.hooks.callSafely('sizeRead', 0)]);
    }
  }

  /** A write is judged by its last byte. A read is judged by its first, since correct code reads words past an end. */
  private checkOf({ width, isWrite, operands }: MemoryAccess, offset: number): Code {
    const base = this.temporary(Type.i32, 0);
    const saved = operands.map((type, i) => this.temporary(type, i + 1));
    const isWord = !isWrite && width >= 4;
    const look = [isWord ? Op.i32Load : Op.i32Load8U, 0, unsigned(isWrite ? offset + width - 1 : offset)];
    const ask = [i32Const(offset), i32Const(shapeOf(width, isWrite)), this.shared.hooks.callSafely('touching', 0)];
    return [
      saved.toReversed().map(localSet),
      [localTee(base), look, i32Const(isWord ? POISON_WORD : POISON), Op.i32Eq],
      ifThen([localGet(base), ask, localSet(base)]),
      [localGet(base), saved.map(localGet)],
    ];
  }

  private temporary(type: number, slot: number): number {
    const key = (type << 3) | slot;
    const local = this.temporaries.get(key) ?? this.body.addLocal(type);
    this.temporaries.set(key, local);
    return local;
  }
}
