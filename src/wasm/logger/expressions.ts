// Nested `i32` expressions, so that the logger's code reads like source code.

import { Op } from '../opcodes.ts';
import { type Code, i32Const, unsigned } from '../rewrite/assembler.ts';

/** A constant, or code that pushes a value. */
export type Operand = number | readonly Code[];

const push = (operand: Operand): Code => (typeof operand === 'number' ? i32Const(operand) : operand);
const chain =
  (opcode: number) =>
  (first: Operand, ...rest: Operand[]): Code[] => [push(first), rest.map((operand) => [push(operand), opcode])];

export const add = chain(Op.i32Add);
export const subtract = chain(Op.i32Sub);
export const multiply = chain(Op.i32Mul);
export const and = chain(Op.i32And);
export const or = chain(Op.i32Or);
export const shiftLeft = chain(Op.i32Shl);
export const shiftRight = chain(Op.i32ShrU);
export const equal = chain(Op.i32Eq);
export const differ = chain(Op.i32Ne);
export const atLeast = chain(Op.i32GeU);
export const leadingZeros = (operand: Operand): Code[] => [push(operand), Op.i32Clz];

export function choose(condition: Operand, then: Operand, otherwise: Operand): Code[] {
  return [push(then), push(otherwise), push(condition), Op.select];
}

const WORD_ALIGNMENT = 2;

/** `at` is in bytes, and `word` counts words from there. */
export function load(at: Operand, word: number): Code[] {
  return [push(at), Op.i32Load, WORD_ALIGNMENT, unsigned(4 * word)];
}

export function store(at: Operand, word: number, value: Operand): Code[] {
  return [push(at), push(value), Op.i32Store, WORD_ALIGNMENT, unsigned(4 * word)];
}

/** Copies two words at once. Each address is given as for `load`. */
export function copyPair(to: Operand, toWord: number, from: Operand, fromWord: number): Code[] {
  const pair = [push(from), Op.i64Load, WORD_ALIGNMENT, unsigned(4 * fromWord)];
  return [push(to), pair, Op.i64Store, WORD_ALIGNMENT, unsigned(4 * toWord)];
}
