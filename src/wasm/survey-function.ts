// Facts about one function that plain decoding gives.
import { Op } from './opcodes.ts';
import { instructionsOf, type WasmModule } from './read-module.ts';

/** Engines refuse a function with more locals. */
const MAX_LOCALS = 50_000;
const MAX_FORMULA_BYTES = 64;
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

/** Whether any instruction of a function passes `test`. */
export function hasInstruction(
  module: WasmModule,
  functionIndex: number,
  test: (op: number, immediate: number) => boolean,
): boolean {
  for (const code = instructionsOf(module, functionIndex); !code.done; ) {
    if (test(code.next(), code.immediate)) return true;
  }
  return false;
}

export function calleesOf(module: WasmModule, functionIndex: number): Set<number> {
  const callees = new Set<number>();
  for (const code = instructionsOf(module, functionIndex); !code.done; ) {
    if (code.next() === Op.call || code.opcode === Op.returnCall) callees.add(code.immediate);
  }
  return callees;
}

/** A few instructions with no branch and no call. */
export function isFormula(module: WasmModule, functionIndex: number): boolean {
  return (
    isDefined(module, functionIndex) &&
    byteLengthOf(module, functionIndex) <= MAX_FORMULA_BYTES &&
    !hasInstruction(module, functionIndex, (op) => op < Op.drop && op !== Op.end && op !== Op.return)
  );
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
