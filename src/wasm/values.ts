import { Op } from './opcodes.ts';

/** Steps that are no instruction. They borrow the opcode that comes closest. */
export const Pseudo = {
  /** A parameter. `immediate` is its position. */
  param: Op.localGet,
  /** Where paths join: any one of the operands. */
  join: Op.end,
  /** A local that a loop assigns. The operand is its value on entry. */
  varying: Op.loop,
  unknown: Op.nop,
} as const;

/** A place where a value stands on top of the stack, and what to add to it there. */
export interface Tap {
  at: number;
  add: number;
}

/** One evaluated instruction. A memory access has its offset folded into the first operand. */
export interface Step {
  op: number;
  operands: Value[];
  immediate: number;
  start: number;
  /** Every place from which its result can be read. */
  taps: Tap[];
}

/** The result of a step plus a constant, or only the constant. However a compiler spells `p - 8 + 4`, it is one value. */
export interface Value {
  step?: Step;
  offset: number;
}

export function plus({ step, offset }: Value, more: number): Value {
  return { step, offset: (offset + more) | 0 };
}

export function same(a: Value | undefined, b: Value | undefined): boolean {
  return a !== undefined && a.step === b?.step && a.offset === b?.offset;
}

export function isConstant(value: Value | undefined, ...among: number[]): boolean {
  return value !== undefined && !value.step && among.includes(value.offset);
}

export function paramOf(value: Value | undefined): number | undefined {
  return value?.step?.op === Pseudo.param && value.offset === 0 ? value.step.immediate : undefined;
}

/** The address that `value` was loaded from. */
export function addressOf(value: Value | undefined): Value | undefined {
  return value?.step?.op === Op.i32Load && value.offset === 0 ? value.step.operands[0] : undefined;
}

/** The `x` of a step `x & mask`. */
export function masked(step: Step | undefined, ...masks: number[]): Value | undefined {
  return step?.op === Op.i32And && isConstant(step.operands[1], ...masks) ? step.operands[0] : undefined;
}

export function isComparison({ op }: Step): boolean {
  return op >= Op.i32Eq && op <= Op.i32GeU;
}

export function isCall({ op }: Step): boolean {
  return op === Op.call;
}

/** A step's two operands in either order. */
export function bothWays({ operands: [a, b] }: Step): [Value, Value][] {
  return [
    [a, b],
    [b, a],
  ];
}

/** The values that `value` can be, looking through joins and selects. */
export function choicesOf(value: Value): Value[] {
  const choices: Value[] = [];
  const seen = new Set<Step | undefined>();
  const queue = [value];
  for (const next of queue) {
    const { step, offset } = next;
    if (step?.op !== Pseudo.join && step?.op !== Op.select) {
      if (!choices.some((choice) => same(choice, next))) choices.push(next);
    } else if (!seen.has(step)) {
      seen.add(step);
      const operands = step.op === Op.select ? step.operands.slice(0, 2) : step.operands;
      for (const operand of operands) queue.push(plus(operand, offset));
    }
  }
  return choices;
}

/** The steps that `value` is computed from, nearest first. Memory and calls end the search. */
export function sourcesOf(value: Value): Step[] {
  const sources = new Set(value.step ? [value.step] : []);
  for (const step of sources) {
    if (step.op === Op.i32Load || isCall(step)) continue;
    for (const operand of step.operands) if (operand.step) sources.add(operand.step);
  }
  return [...sources];
}

/** Like `sourcesOf`, but it also follows the addresses of loads, and gives up past `most` steps. */
export function ancestorsOf(value: Value, most = 48): Step[] {
  const ancestors = new Set(value.step ? [value.step] : []);
  for (const step of ancestors) {
    if (isCall(step) || ancestors.size > most) continue;
    for (const operand of step.operands) if (operand.step) ancestors.add(operand.step);
  }
  return [...ancestors];
}

export function isStore({ op }: Step): boolean {
  return op >= Op.i32Store && op <= Op.i64Store32;
}

const BINARY_RANGES = [
  [Op.i32Eq, Op.i32GeU],
  [Op.i64Eq, Op.f64Ge],
  [Op.i32Add, Op.i32Rotr],
  [Op.i64Add, Op.i64Rotr],
  [Op.f32Add, Op.f32Copysign],
  [Op.f64Add, Op.f64Copysign],
];

/** How many operands a numeric instruction takes. */
export function arityOf(op: number): number {
  if (op <= Op.f64Const) return 0;
  return BINARY_RANGES.some(([first, last]) => op >= first && op <= last) ? 2 : 1;
}

/** An operation's result where it needs no step of its own. */
export function fold(op: number, [a, b, c]: Value[]): Value | undefined {
  if (op === Op.select) return c.step ? undefined : c.offset ? a : b;
  if (op === Op.i32Eqz) return a.step ? undefined : { offset: Number(a.offset === 0) };
  if (!b || b.step) return undefined;
  if (op === Op.i32Add) return plus(a, b.offset);
  if (op === Op.i32Sub) return plus(a, -b.offset);
  if (b.offset === 0 && op === Op.i32Or) return a;
  if (b.offset === 0 && op === Op.i32And) return b;
  const result = a.step ? undefined : CONSTANT_FOLDS[op]?.(a.offset, b.offset);
  return result === undefined ? undefined : { offset: Number(result) };
}

const CONSTANT_FOLDS: Record<number, ((a: number, b: number) => number | boolean) | undefined> = {
  [Op.i32Eq]: (a, b) => a === b,
  [Op.i32Ne]: (a, b) => a !== b,
  [Op.i32And]: (a, b) => a & b,
  [Op.i32Or]: (a, b) => a | b,
  [Op.i32Xor]: (a, b) => a ^ b,
  [Op.i32Shl]: (a, b) => a << b,
};
