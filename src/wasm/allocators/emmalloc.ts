// Emscripten's small allocator.
//
// A region has its size in its first word and again in its last, where the low bit says "free". The block starts after
// the first word. Free regions hang in 64 lists, with one bit each in an i64.

import type { Flow } from '../evaluate.ts';
import { Op } from '../opcodes.ts';
import {
  addressOf,
  bothWays,
  choicesOf,
  isCall,
  isComparison,
  isConstant,
  Pseudo,
  plus,
  type Step,
  same,
  type Value,
} from '../values.ts';
import { type Family, freeOperation, type Malloc, mallocOperation, type Operation } from './family.ts';

/** The largest request, and one more. */
const SIZE_LIMITS = [-57, -56];

export const emmalloc: Family = {
  name: 'emmalloc',
  limits: () => SIZE_LIMITS,
  // It finds the first list that is not empty.
  isTelltale: (op) => op === Op.i64Ctz,
  blankBytes: 8,
  headerWords: 1,
  mallocIn,
  freesIn,
  resizeStart,
  unrounded,
};

/** Malloc refuses huge requests, loads the bitmap, and offers regions to one function, from three places. */
function mallocIn(flow: Flow): Malloc | undefined {
  const [load, store] = flow.word === 8 ? [Op.i32Load, Op.i32Store] : [Op.i64Load, Op.i64Store];
  const test = flow.steps.find((step) => isComparison(step) && hasLowHalf(step.operands[1], ...SIZE_LIMITS));
  const after = flow.steps.filter(({ start }) => start > (test?.start ?? Infinity));
  const bitmap = after.find(({ op }) => op === load)?.operands[0];
  const offers = after.filter((step) => isCall(step) && step.operands.length > 1);
  const attempts = offers.filter(({ immediate }) => immediate === offers[0].immediate);
  const clearsBit = after.some(({ op, operands }) => op === store && same(operands[0], bitmap));
  if (!test || !bitmap || !clearsBit || attempts.length < 3) return undefined;
  const request = { size: onEntry(test.operands[0]), align: alignmentIn(flow.steps, test) };
  const operation = mallocOperation(flow, request, ({ step }) => attempts.includes(step as Step));
  return operation && { operation, bitmap };
}

/** Some of its constants have 32 bits on a 64-bit memory too. */
function hasLowHalf(value: Value, ...among: number[]): boolean {
  return isConstant(value, ...among) || (value.step?.op === Op.i64Const && among.includes(value.step.immediate));
}

/** Malloc retries by recursion, which compilers turn into a loop. */
function onEntry(value: Value): Value {
  return value.step?.op === Pseudo.varying ? plus(value.step.operands[0], value.offset) : value;
}

/** What it checks for being a power of two. Where every caller passes the same alignment, that check is gone. */
function alignmentIn(steps: Step[], sizeTest: Step): Value | undefined {
  const near = steps.slice(Math.max(0, steps.indexOf(sizeTest) - 8), steps.indexOf(sizeTest) + 8);
  for (const step of near) {
    if (step.op === Op.i32Popcnt) return onEntry(step.operands[0]);
    const pair = step.op === Op.i32And && bothWays(step).find(([a, b]) => same(plus(a, -1), b));
    if (pair) return onEntry(pair[0]);
  }
  return undefined;
}

/** Free reads the region's size, then the last word of the region before it, from which it strips the flag. */
function freesIn(flow: Flow): Operation[] {
  return flow.steps.flatMap((step) => {
    const previousEnd = step.op === Op.i32And && hasLowHalf(step.operands[1], -2) && addressOf(step.operands[0]);
    const region = previousEnd && plus(previousEnd, flow.word);
    const read = region && flow.steps.find((other) => readsWord(other, region));
    return read ? freeOperation(flow, step, plus(region, flow.word)) : [];
  });
}

/** Realloc reads the region's size to find the next region. */
function resizeStart(steps: Step[], address: Value, _size: Value, word: number): Step | undefined {
  return steps.find((step) => readsWord(step, plus(address, -word)));
}

/** Undoes `size > 8 ? (size + 3) & -4 : 8`. */
function unrounded(size: Value, word: number): Value | undefined {
  const [rounded] = choicesOf(size).flatMap(({ step }) =>
    step?.op === Op.i32And && hasLowHalf(step.operands[1], -word) ? step.operands[0] : [],
  );
  return rounded && plus(rounded, 1 - word);
}

function readsWord({ op, operands }: Step, address: Value): boolean {
  return op === Op.i32Load && same(operands[0], address);
}
