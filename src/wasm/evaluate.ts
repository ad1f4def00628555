import { ByteReader } from './byte-reader.ts';
import type { InstructionReader } from './instruction-reader.ts';
import { narrowed, Op, Type } from './opcodes.ts';
import { instructionsOf, is64, signatureOf, type WasmModule } from './read-module.ts';
import { asyncifyStateOf, closesBlock, isFormula, loopAssignmentsOf, opensBlock } from './survey-function.ts';
import { arityOf, fold, Pseudo, plus, type Step, same, type Value } from './values.ts';

/** What a function computes, free of how it uses locals and the stack. */
export interface Flow {
  functionIndex: number;
  /** The bytes in an address. */
  word: number;
  /** Reachable instructions in the order of the code. */
  steps: Step[];
  returned?: Value;
}

/** The locals on one path, with the value that it carries out of a block after them. */
type Path = Value[];

interface Block {
  op: number;
  hasResult: boolean;
  stack: Value[];
  /** The paths that reach its end. */
  arriving: Path[];
  /** The path into its `else` or `catch`. */
  skipping?: Path;
}

interface Setting {
  keepCalls: boolean;
  /** The arguments and the position of the call, while a callee is evaluated in its place. */
  args?: Value[];
  callSite?: number;
}

const COMMUTATIVE: number[] = [Op.i32Add, Op.i32Mul, Op.i32And, Op.i32Or, Op.i32Xor, Op.i32Eq, Op.i32Ne];
const PLAIN_LOADS: Record<number, number | undefined> = {
  [Op.i32AtomicLoad]: Op.i32Load,
  [Op.i64AtomicLoad]: Op.i64Load,
};
const ZERO: Value = { offset: 0 };
/** The opcode and four bytes, which hold 28 bits. */
const MAX_SHORT_CONSTANT = 5;

/**
 * Evaluates a function symbolically in one pass. An instruction that it does not follow, such as SIMD, forgets the
 * stack: values become unknown, never wrong. A callee of a few instructions is evaluated in place of its call,
 * unless `keepCalls` is set. On a 64-bit memory `i64` instructions count as their `i32` forms, so that one
 * description of an allocator fits both.
 */
export function evaluate(module: WasmModule, functionIndex: number, { keepCalls = false } = {}): Flow {
  const steps: Step[] = [];
  const returned = new Evaluator(module, functionIndex, steps, { keepCalls }).run();
  return { functionIndex, word: is64(module) ? 8 : 4, steps, returned };
}

/** A function's steps, without the calls that only raise an error. */
export function returningSteps({ steps }: Flow): Step[] {
  return steps.filter((_, i) => steps[i + 1]?.op !== Op.unreachable);
}

class Evaluator {
  private readonly module: WasmModule;
  private readonly code: InstructionReader;
  private readonly steps: Step[];
  private readonly keepCalls: boolean;
  private readonly callSite?: number;
  private readonly loopAssignments: Map<number, Set<number>>;
  private readonly globals: Value[] = [];
  private readonly blocks: Block[] = [];
  private readonly localCount: number;
  private stack: Value[] = [];
  /** Undefined in unreachable code. */
  private locals: Path | undefined;
  private hasTryTable = false;

  constructor(module: WasmModule, functionIndex: number, steps: Step[], { keepCalls, args, callSite }: Setting) {
    const { params = [], results = [] } = signatureOf(module, functionIndex) ?? {};
    this.module = module;
    this.steps = steps;
    this.keepCalls = keepCalls;
    this.callSite = callSite;
    this.code = instructionsOf(module, functionIndex);
    const { loops, localCount } = loopAssignmentsOf(module, functionIndex);
    this.loopAssignments = loops;
    this.localCount = Math.max(localCount, params.length);
    this.locals = Array.from({ length: this.localCount }, (_, i) =>
      i < params.length ? (args?.[i] ?? this.step(Pseudo.param, [], i)) : ZERO,
    );
    // With its state held at "running", the code that Asyncify adds is unreachable.
    const asyncifyState = asyncifyStateOf(module, functionIndex);
    if (asyncifyState !== undefined) this.globals[asyncifyState] = ZERO;
    this.blocks.push({ op: Op.block, hasResult: results.length === 1, stack: [], arriving: [] });
  }

  run(): Value | undefined {
    while (this.blocks.length > 0) {
      const op = this.code.next();
      if (!this.nest(op) && this.locals) this.execute(this.asWordOp(PLAIN_LOADS[op] ?? op), this.locals);
    }
    return this.stack.pop();
  }

  /** A constant too long for 32 bits stays a step, whose `immediate` is its low half. */
  private asWordOp(op: number): number {
    const isLong = op === Op.i64Const && this.code.position - this.code.start > MAX_SHORT_CONSTANT && !this.fitsInt32();
    return is64(this.module) && !isLong ? narrowed(op) : op;
  }

  /** A linker pads addresses to ten bytes. */
  private fitsInt32(): boolean {
    const value = new ByteReader(this.module.bytes, this.code.start + 1).unsigned();
    return value === this.code.immediate;
  }

  /** Handles the instructions that open, divide and close blocks, which count in unreachable code too. */
  private nest(op: number): boolean {
    const block = this.blocks[this.blocks.length - 1];
    if (opensBlock(op)) this.open(op);
    else if (op === Op.else || op === Op.catch || op === Op.catchAll) {
      this.branch(0, true);
      this.locals = op === Op.else ? block.skipping : this.unknownLocals();
      block.skipping = undefined;
      this.stack = [];
    } else if (closesBlock(op)) {
      this.branch(0, true);
      if (block.skipping) block.arriving.push(block.skipping);
      this.blocks.pop();
      this.stack = block.stack;
      this.locals = this.join(block);
    } else return false;
    return true;
  }

  private open(op: number): void {
    const { immediate: type, start } = this.code;
    const holds = op === Op.if && this.locals ? this.decide(op) : true;
    const hasResult = type === Type.i32 || (type === Type.i64 && is64(this.module));
    const stack = hasResult || type === Type.empty ? this.stack : [];
    this.blocks.push({ op, hasResult, stack, arriving: [], skipping: holds ? undefined : this.locals?.slice() });
    this.stack = [];
    this.hasTryTable ||= op === Op.tryTable;
    if (holds === false) this.locals = undefined;
    for (const local of this.loopAssignments.get(start) ?? []) {
      if (this.locals) this.locals[local] = this.step(Pseudo.varying, [this.locals[local]]);
    }
  }

  private join({ arriving, hasResult }: Block): Path | undefined {
    // The labels of try_table are not followed, so a block that nothing else reaches may be a handler.
    if (arriving.length === 0) return this.hasTryTable ? this.unknownLocals() : undefined;
    const joined = arriving[0].map((first, i) => {
      const agree = arriving.every((path) => path[i] === first || same(path[i], first));
      return agree ? first : this.step(Pseudo.join, [...new Set(arriving.map((path) => path[i] ?? first))]);
    });
    if (hasResult) this.push(joined.splice(this.localCount)[0]);
    return joined;
  }

  private execute(op: number, locals: Path): void {
    const { immediate } = this.code;
    if (op === Op.localGet) this.push(locals[immediate]);
    else if (op === Op.localSet || op === Op.localTee) {
      locals[immediate] = this.pop();
      if (op === Op.localTee) this.stack.push(locals[immediate]);
    } else if (op === Op.i32Const) this.stack.push({ offset: immediate });
    else if (op === Op.globalGet) {
      this.globals[immediate] ??= this.step(op, [], immediate);
      this.push(this.globals[immediate]);
    } else if (op === Op.globalSet || op === Op.drop) this.pop();
    else if (op === Op.call || op === Op.returnCall) this.call(immediate);
    else if (op === Op.brIf) this.branchIf(immediate);
    else if (op === Op.br) this.branch(immediate);
    else if (op === Op.brTable) this.branchTable();
    else if (op >= Op.i32Load && op <= Op.i64Store32) this.access(op, immediate);
    else if (op === Op.select) this.operate(op, 3);
    else if (op === Op.i64Const) this.push(this.step(op, [], immediate));
    else if (op >= Op.f32Const && op <= Op.i64Extend32S) this.operate(op, arityOf(op));
    else if (op === Op.memoryCopy || op === Op.memoryFill) this.step(op, this.popMany(3));
    else if (op === Op.memorySize || op === Op.memoryGrow) this.operate(op, Number(op === Op.memoryGrow));
    else if (op !== Op.return && op !== Op.nop) {
      this.step(op, []);
      this.stack = [];
    }
    if (op === Op.return || op === Op.returnCall) this.branch(this.blocks.length - 1);
    if (ENDS_PATH.includes(op)) this.locals = undefined;
  }

  private access(op: number, offset: number): void {
    const operands = this.popMany(op < Op.i32Store ? 1 : 2);
    operands[0] = plus(operands[0], offset);
    const result = this.step(this.code.memory === this.module.heapMemory ? op : Pseudo.unknown, operands);
    if (op < Op.i32Store) this.push(result);
  }

  private operate(op: number, arity: number): void {
    const operands = this.popMany(arity);
    if (COMMUTATIVE.includes(op) && !operands[0].step) operands.reverse();
    this.push(fold(op, operands) ?? this.step(op, operands));
  }

  private call(callee: number): void {
    const { params = [], results = [] } = signatureOf(this.module, callee) ?? {};
    const args = this.popMany(params.length);
    // Rust's dlmalloc long kept even `chunk + 8` in a function of its own.
    const result =
      !this.keepCalls && isFormula(this.module, callee)
        ? new Evaluator(this.module, callee, this.steps, { keepCalls: true, args, callSite: this.code.start }).run()
        : this.step(Op.call, args, callee);
    if (results.length === 1) this.push(result);
    else if (results.length > 1) this.stack = [];
  }

  /** Takes a condition, and says whether it holds where that is certain. */
  private decide(op: number): boolean | undefined {
    const condition = this.pop();
    const { step, offset } = condition;
    if (!step) return offset !== 0;
    if (step.op === Op.i32Or && offset === 0 && !step.operands[1].step) return true;
    this.step(op, [condition]);
    return undefined;
  }

  private branchIf(label: number): void {
    const holds = this.decide(Op.brIf);
    if (holds !== false) this.branch(label);
    if (holds) this.locals = undefined;
  }

  private branchTable(): void {
    this.decide(Op.brTable);
    const labels = new ByteReader(this.module.bytes, this.code.start + 1, this.code.position);
    for (const label of new Set([...labels.vector(() => labels.unsigned()), labels.unsigned()])) this.branch(label);
  }

  private branch(label: number, fallsThrough = false): void {
    const block = this.blocks[this.blocks.length - 1 - label] ?? this.code.fail('unknown label');
    if (!this.locals || (block.op === Op.loop && !fallsThrough)) return;
    const path = this.locals.slice();
    if (block.hasResult) path.push(this.stack[this.stack.length - 1] ?? this.unknown());
    block.arriving.push(path);
  }

  private step(op: number, operands: Value[], immediate = 0): Value {
    const step = { op, operands, immediate, start: this.callSite ?? this.code.start, taps: [] };
    this.steps.push(step);
    return { step, offset: 0 };
  }

  private unknown(): Value {
    return this.step(Pseudo.unknown, []);
  }

  private unknownLocals(): Path {
    return Array.from({ length: this.localCount }, () => this.unknown());
  }

  private push(value: Value = this.unknown()): void {
    if (this.callSite === undefined) value.step?.taps.push({ at: this.code.position, add: -value.offset });
    this.stack.push(value);
  }

  private pop(): Value {
    return this.stack.pop() ?? this.unknown();
  }

  private popMany(count: number): Value[] {
    const values: Value[] = [];
    while (values.length < count) values.unshift(this.pop());
    return values;
  }
}

const ENDS_PATH: number[] = [
  ...[Op.unreachable, Op.throw, Op.rethrow, Op.throwRef, Op.br, Op.brTable],
  ...[Op.return, Op.returnCall, Op.returnCallIndirect, Op.returnCallRef],
];
