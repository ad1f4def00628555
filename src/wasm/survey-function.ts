// Facts about one function that plain decoding gives.
import { UnreadableError } from './byte-reader.ts';
import { External, Op } from './opcodes.ts';
import { instructionsOf, type WasmModule } from './read-module.ts';

/** Engines refuse a function with more locals. */
const MAX_LOCALS = 50_000;
const MAX_SHORT_BYTES = 64;
const ASYNCIFY_REWINDING = 2;

export function opensBlock(op: number): boolean {
  return (op >= Op.block && op <= Op.if) || op === Op.try || op === Op.tryTable;
}

export function closesBlock(op: number): boolean {
  return op === Op.end || op === Op.delegate;
}

export function byteLengthOf(module: WasmModule, functionIndex: number): number {
  const { start, end } = module.bodies[functionIndex - module.importedFunctionCount];
  return end - start;
}

export function isDefined(module: WasmModule, functionIndex: number): boolean {
  return functionIndex >= module.importedFunctionCount && functionIndex < module.functionTypes.length;
}

/** Whether any instruction of a function passes `test`, as far as it can be decoded. */
export function hasInstruction(
  module: WasmModule,
  functionIndex: number,
  test: (op: number, immediate: number) => boolean,
): boolean {
  try {
    for (const code = instructionsOf(module, functionIndex); !code.done; ) {
      if (test(code.next(), code.immediate)) return true;
    }
  } catch (error) {
    if (!(error instanceof UnreadableError)) throw error;
  }
  return false;
}

export function isDirectCall(op: number): boolean {
  return op === Op.call || op === Op.returnCall;
}

/** The functions of this module that a function calls directly. */
export function calleesOf(module: WasmModule, functionIndex: number): number[] {
  const callees = new Set<number>();
  hasInstruction(module, functionIndex, (op, callee) => {
    if (isDirectCall(op) && isDefined(module, callee)) callees.add(callee);
    return false;
  });
  return [...callees];
}

/** These functions, and all that they call directly, at any depth. */
export function reachedFrom(module: WasmModule, roots: number[]): Set<number> {
  const reached = new Set(roots);
  for (const index of reached) for (const callee of calleesOf(module, index)) reached.add(callee);
  return reached;
}

export function isCalledFromOutside(module: WasmModule, functionIndex: number): boolean {
  return (
    module.exports.some(({ kind, index }) => kind === External.function && index === functionIndex) ||
    module.referencedFunctions.has(functionIndex) ||
    module.start === functionIndex
  );
}

/** It has only a few instructions. */
export function isShort(module: WasmModule, functionIndex: number): boolean {
  return isDefined(module, functionIndex) && byteLengthOf(module, functionIndex) <= MAX_SHORT_BYTES;
}

/** It is short, and has no branch and no call. */
export function isFormula(module: WasmModule, functionIndex: number): boolean {
  const isControl = (op: number): boolean => op < Op.drop && op !== Op.end && op !== Op.return;
  return isShort(module, functionIndex) && !hasInstruction(module, functionIndex, isControl);
}

/** The locals that each loop assigns, by the loop's offset, and how many locals are in use. */
export function loopAssignmentsOf(
  module: WasmModule,
  functionIndex: number,
): { loops: Map<number, Set<number>>; localCount: number } {
  const loops = new Map<number, Set<number>>();
  /** For each open block, the assignments of the innermost loop around it. */
  const open: (Set<number> | undefined)[] = [];
  let localCount = 0;
  for (const code = instructionsOf(module, functionIndex); !code.done; ) {
    const op = code.next();
    if (op === Op.loop) loops.set(code.start, new Set());
    if (opensBlock(op)) open.push(loops.get(code.start) ?? open.at(-1));
    else if (closesBlock(op)) {
      const inner = open.pop();
      if (inner !== open.at(-1)) for (const local of inner ?? []) open.at(-1)?.add(local);
    } else if (op >= Op.localGet && op <= Op.localTee) {
      if (code.immediate >= MAX_LOCALS) code.fail('too many locals');
      localCount = Math.max(localCount, code.immediate + 1);
      if (op !== Op.localGet) open.at(-1)?.add(code.immediate);
    }
  }
  return { loops, localCount };
}

/** Asyncify starts each function that it rewrites by comparing its state global with "rewinding". */
export function asyncifyStateOf(module: WasmModule, functionIndex: number): number | undefined {
  const code = instructionsOf(module, functionIndex);
  while (code.next() === Op.block);
  const { opcode, immediate: global } = code;
  const isTest =
    opcode === Op.globalGet &&
    code.next() === Op.i32Const &&
    code.immediate === ASYNCIFY_REWINDING &&
    code.next() === Op.i32Eq;
  return isTest ? global : undefined;
}

/** The first places that control reaches, coming from `from`, once it can no longer get to `target`. */
export function exitsBefore(module: WasmModule, functionIndex: number, from: number, target: number): number[] {
  const exits: number[] = [];
  const open: { start: number; loopBody?: number }[] = [];
  for (const code = instructionsOf(module, functionIndex); !code.done; ) {
    const op = code.next();
    const { start, position } = code;
    const block = open.at(-1);
    if (opensBlock(op)) open.push({ start, loopBody: op === Op.loop ? position : undefined });
    else if (op === Op.return || op === Op.returnCall || op === Op.returnCallIndirect) {
      if (start > from && start < target) exits.push(start);
    } else if (closesBlock(op) || op === Op.else) {
      if (op !== Op.else) open.pop();
      if (!block || block.start > target || start < target) continue;
      // A branch to a loop lands at its top; to any other block, after its end.
      if (block.loopBody === undefined) exits.push(position);
      else if (block.start < from) exits.push(block.loopBody);
    }
  }
  return exits;
}

/** The first call on one way out of the `if` or `br_if` at `from`, unless control forks before it. */
export function firstCallFrom(
  module: WasmModule,
  functionIndex: number,
  from: number,
  isTaken: boolean,
): number | undefined {
  const code = instructionsOf(module, functionIndex);
  while (code.start < from && !code.done) code.next();
  const isIf = code.opcode === Op.if;
  /** While code is skipped: how many blocks must close first. */
  let skipped = isIf ? Number(!isTaken) : isTaken ? code.immediate + 1 : 0;
  let stopsAtElse = isIf && !isTaken;
  while (!code.done) {
    const op = code.next();
    if (skipped > 0) {
      if (opensBlock(op)) skipped++;
      else if (closesBlock(op) || (op === Op.else && stopsAtElse && skipped === 1)) skipped--;
      stopsAtElse &&= skipped > 0;
    } else if (isDirectCall(op)) return code.start;
    else if (op === Op.br || op === Op.else) skipped = op === Op.br ? code.immediate + 1 : 1;
    else if (op === Op.if || (op >= Op.brIf && op <= Op.return) || op === Op.unreachable) return undefined;
  }
  return undefined;
}
