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
  masked,
  Pseudo,
  plus,
  type Step,
  same,
  type Value,
} from '../values.ts';
import { type Family, freeOperation, type Malloc, mallocOperation, type Operation } from './family.ts';

const HEADER_SIZE = 4;
/** The largest request, and one more. */
const SIZE_LIMITS = [-57, -56];

export const emmalloc: Family = {
  name: 'emmalloc',
  limits: SIZE_LIMITS,
  // It finds the first list that is not empty.
  isTelltale: (op) => op === Op.i64Ctz,
  blankBytes: 8,
  headerSize: HEADER_SIZE,
  mallocIn,
  freesIn,
  resizeStart,
  unrounded,
};

/** Malloc refuses huge requests, loads the bitmap, and offers regions to one function, from three places. */
function mallocIn(flow: Flow): Malloc | undefined {
  const test = flow.steps.find((step) => isComparison(step) && isConstant(step.operands[1], ...SIZE_LIMITS));
  const after = flow.steps.filter(({ start }) => start > (test?.start ?? Infinity));
  const bitmap = after.find(({ op }) => op === Op.i64Load)?.operands[0];
  const offers = after.filter((step) => isCall(step) && step.operands.length > 1);
  const attempts = offers.filter(({ immediate }) => immediate === offers[0].immediate);
  const clearsBit = after.some(({ op, operands }) => op === Op.i64Store && same(operands[0], bitmap));
  if (!test || !bitmap || !clearsBit || attempts.length < 3) return undefined;
  const request = { size: onEntry(test.operands[0]), align: alignmentIn(flow.steps, test) };
  const operation = mallocOperation(flow, request, ({ step }) => attempts.includes(step as Step));
  return operation && { operation, bitmap };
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
    const previousEnd = addressOf(masked(step, -2));
    const region = previousEnd && plus(previousEnd, HEADER_SIZE);
    const read = region && flow.steps.find((other) => readsWord(other, region));
    return read ? freeOperation(flow, step, plus(region, HEADER_SIZE)) : [];
  });
}

/** Realloc reads the region's size to find the next region. */
function resizeStart(steps: Step[], address: Value): Step | undefined {
  return steps.find((step) => readsWord(step, plus(address, -HEADER_SIZE)));
}

/** Undoes `size > 8 ? (size + 3) & -4 : 8`. */
function unrounded(size: Value): Value | undefined {
  const [rounded] = choicesOf(size).flatMap(({ step }) => masked(step, -4) ?? []);
  return rounded && plus(rounded, -3);
}

function readsWord({ op, operands }: Step, address: Value): boolean {
  return op === Op.i32Load && same(operands[0], address);
}
