// Finds the places in a function that need a check, in one pass that knows a little about each value on the stack.
// Whatever it does not follow is unknown, and an access at an unknown address is checked.

import { Op } from '../opcodes.ts';
import { instructionsOf, type Signature, signatureOf, type WasmModule } from '../read-module.ts';
import { isBulk, MEMORY_ACCESSES, type MemoryAccess } from './memory-accesses.ts';

/** Positions are offsets into the file. */
export interface SiteVisitor {
  /** An access that may touch the heap. */
  access(at: number, access: MemoryAccess, offset: number): void;
  staticAccess(address: number, width: number): void;
  bulk(start: number, end: number, opcode: number): void;
  growth(): void;
  /** The value on top at this position is about to become the stack pointer. */
  lowering(at: number): void;
  /** A load of the word in front of a pointer, which is then treated as an allocator treats a block's size. */
  sizeRead(load: Load): void;
}

export interface Load {
  start: number;
  end: number;
  offset: number;
}

export interface Landmarks {
  stackPointer?: number;
  /** How the allocator gets from a block's header to its size. */
  header?: 'mask' | 'subtract';
}

type Value =
  | undefined
  | { kind: 'constant'; value: number }
  /** Just read from the stack pointer, or at a fixed distance from it. */
  | { kind: 'stack-pointer' | 'frame' }
  /** Below it by an amount that was subtracted just before `at`, as in alloca. */
  | { kind: 'lowered'; at: number; isNoted?: boolean }
  /** Something unknown, plus a negative constant. */
  | { kind: 'before'; distance: number }
  /** Loaded from in front of a pointer. It `isLikely` a header if it lies just before, or is tested for a header's flags. */
  | { kind: 'header'; load: Load; isLikely: boolean; givesSize: boolean };

const [STACK_POINTER, FRAME] = (['stack-pointer', 'frame'] as const).map((kind) => ({ kind }));
const HEADER_SIZE = 4;

/** Throws `UnreadableError` on an unknown opcode, before the visitor has heard of anything. */
export function findSites(module: WasmModule, index: number, landmarks: Landmarks, visitor: SiteVisitor): void {
  const assignments = countAssignments(module, index);
  /** Locals that are set once, and those that hold a value only until paths of control join. */
  const [settled, passing] = [new Map<number, Value>(), new Map<number, Value>()];
  const stack: Value[] = [];
  const apply = (taken: number, given: number): void => {
    stack.length = Math.max(stack.length - taken, 0);
    for (let i = 0; i < given; i++) stack.push(undefined);
  };
  const applyCall = (signature: Signature | undefined, more: number): void =>
    apply((signature?.params.length ?? stack.length) + more, signature?.results.length ?? 0);
  // A difference is a new frame once it is used as one. A function that calls nothing need not set the pointer.
  const noteLowering = (value: Value): void => {
    if (value?.kind !== 'lowered' || value.isNoted) return;
    value.isNoted = true;
    visitor.lowering(value.at);
  };

  for (const code = instructionsOf(module, index); !code.done; ) {
    const opcode = code.next();
    const { immediate, start, position: end } = code;
    if (opcode === Op.localGet) stack.push(passing.get(immediate) ?? settled.get(immediate));
    else if (opcode === Op.localSet || opcode === Op.localTee) {
      const value = stack.pop();
      // Mistaking another value for a header costs only time, so a possible header is never forgotten.
      if (value && (assignments[immediate] === 1 || value.kind === 'header')) settled.set(immediate, value);
      else settled.delete(immediate);
      if (value) passing.set(immediate, value);
      else passing.delete(immediate);
      if (opcode === Op.localTee) stack.push(value);
    } else if (opcode === Op.i32Const) stack.push({ kind: 'constant', value: immediate });
    else if (opcode === Op.globalGet) stack.push(immediate === landmarks.stackPointer ? STACK_POINTER : undefined);
    else if (opcode === Op.globalSet) {
      const value = stack.pop();
      if (immediate === landmarks.stackPointer) noteLowering(value);
    } else if (opcode === Op.i32Add || opcode === Op.i32Sub || opcode === Op.i32And) {
      const [right, left] = [stack.pop(), stack.pop()];
      const constant = right?.kind === 'constant' ? right.value : undefined;
      const added = constant === undefined || opcode === Op.i32And ? 0 : opcode === Op.i32Add ? constant : -constant;
      if (left === STACK_POINTER && added < 0) visitor.lowering(end);
      const givesSize = landmarks.header === 'mask' ? opcode === Op.i32And && constant === -8 : added === -8;
      if (left?.kind === 'header') {
        left.givesSize ||= givesSize;
        left.isLikely ||= landmarks.header === 'mask' && opcode === Op.i32And && constant === 3;
        if (left.givesSize && left.isLikely) visitor.sizeRead(left.load);
      }
      stack.push(combined(opcode, left, constant, added, end));
    } else if (opcode >= Op.i32Eqz && opcode <= Op.i64Extend32S) apply(isUnary(opcode) ? 1 : 2, 1);
    else if (opcode >= Op.i64Const && opcode <= Op.f64Const) apply(0, 1);
    else if (opcode === Op.call) applyCall(signatureOf(module, immediate), 0);
    else if (opcode === Op.callIndirect) applyCall(module.types[immediate], 1);
    else if (opcode === Op.select) apply(3, 1);
    else if (opcode === Op.drop) apply(1, 0);
    else {
      const access = MEMORY_ACCESSES.get(opcode);
      if (access) {
        apply(access.operands.length, 0);
        const base = stack.pop();
        if (base?.kind === 'constant') visitor.staticAccess((base.value >>> 0) + immediate, access.width);
        else if (!isOnStack(base)) visitor.access(start, access, immediate);
        else noteLowering(base);
        if (landmarks.header && opcode === Op.i32Load && base?.kind === 'before') {
          const isLikely = base.distance - immediate === HEADER_SIZE;
          stack.push({ kind: 'header', load: { start, end, offset: immediate }, isLikely, givesSize: false });
        } else apply(0, Number(access.hasResult));
        continue;
      }
      if (opcode === Op.memoryGrow) visitor.growth();
      if (isBulk(opcode)) {
        visitor.bulk(start, end, opcode);
        noteLowering(stack.at(-3));
      }
      stack.length = 0;
      if (joinsPaths(opcode) && passing.size > 0) passing.clear();
    }
  }
}

function combined(opcode: number, left: Value, constant: number | undefined, added: number, at: number): Value {
  if (!isOnStack(left)) return added < 0 ? { kind: 'before', distance: -added } : undefined;
  if (constant === undefined) return opcode === Op.i32Sub ? { kind: 'lowered', at } : undefined;
  if (opcode === Op.i32And && constant >= 0) return undefined;
  return left?.kind === 'lowered' ? left : FRAME;
}

function isOnStack(value: Value): boolean {
  return value === FRAME || value === STACK_POINTER || value?.kind === 'lowered';
}

function joinsPaths(opcode: number): boolean {
  return (
    (opcode >= Op.loop && opcode <= Op.end && opcode !== Op.if) || opcode === Op.catchAll || opcode === Op.delegate
  );
}

function isUnary(opcode: number): boolean {
  const within = (first: number, afterLast: number): boolean => opcode >= first && opcode < afterLast;
  return (
    opcode === Op.i32Eqz ||
    opcode === Op.i64Eqz ||
    within(Op.i32Clz, Op.i32Add) ||
    within(Op.i64Clz, Op.i64Add) ||
    within(Op.i64Rotr + 1, Op.f32Add) ||
    within(Op.f32Copysign + 1, Op.f64Add) ||
    opcode >= Op.i32WrapI64
  );
}

/** A parameter has been set once already. */
function countAssignments(module: WasmModule, index: number): number[] {
  const counts: number[] = signatureOf(module, index)?.params.map(() => 1) ?? [];
  for (const code = instructionsOf(module, index); !code.done; ) {
    const opcode = code.next();
    if (opcode === Op.localSet || opcode === Op.localTee) counts[code.immediate] = (counts[code.immediate] ?? 0) + 1;
  }
  return counts;
}
