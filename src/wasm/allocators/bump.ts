// An allocator that only moves a pointer forward, such as sbrk, has no blocks to trace: it never frees.

import { evaluate } from '../evaluate.ts';
import { findStackPointer } from '../find-stack-pointer.ts';
import { Op } from '../opcodes.ts';
import { signatureOf, type WasmModule } from '../read-module.ts';
import { callersOf, growersOf } from '../search-code.ts';
import { byteLengthOf, calleesOf, hasInstruction, isCalledFromOutside } from '../survey-function.ts';
import { addressOf, paramOf, type Step, same, sourcesOf } from '../values.ts';
import { resultOf } from './family.ts';

const MAX_BUMP_BYTES = 400;
/** A malloc takes more from sbrk in a few places of one or two functions. More callers are the app itself. */
const FEW_CALLERS = 3;

/** Whether the app gets its memory straight from such a function, and from nowhere else. */
export function onlyBumps(module: WasmModule): boolean {
  const growers = growersOf(module);
  const exported = module.exports.filter(({ name }) => /alloc|sbrk/i.test(name)).map(({ index }) => index);
  const isSmall = (index: number): boolean =>
    module.bodies[index - module.importedFunctionCount] !== undefined && byteLengthOf(module, index) <= MAX_BUMP_BYTES;
  const near = [...growers, ...callersOf(module, growers), ...exported];
  const bumps = near.filter((index) => isSmall(index) && isBump(module, index));
  const inside = bumps.flatMap((index) => [index, ...calleesOf(module, index)]);
  if (bumps.length === 0 || !growers.every((index) => inside.includes(index))) return false;
  const callers = callersOf(module, bumps);
  // A malloc on top of it is long, since it searches its lists.
  if (callers.length > FEW_CALLERS) return true;
  return callers.every(isSmall) && [...bumps, ...callers].some((index) => isCalledFromOutside(module, index));
}

/** It returns what a variable held, writes that variable, and reads no list. */
function isBump(module: WasmModule, functionIndex: number): boolean {
  if (signatureOf(module, functionIndex)?.results.length !== 1) return false;
  const { steps, returned } = evaluate(module, functionIndex);
  const isAdvanced = (top: Step): boolean => {
    if (top.op === Op.globalGet) {
      const isSet = (op: number, global: number): boolean => op === Op.globalSet && global === top.immediate;
      return top.immediate !== findStackPointer(module) && hasInstruction(module, functionIndex, isSet);
    }
    const variable = addressOf(resultOf(top));
    return steps.some(
      ({ op, operands }) => op === Op.i32Store && same(operands[0], variable) && sourcesOf(operands[1]).includes(top),
    );
  };
  const isSized = steps.some(
    ({ op, operands }) =>
      op === Op.i32Add && operands.flatMap(sourcesOf).some((step) => paramOf(resultOf(step)) !== undefined),
  );
  const readsList = steps.some(
    ({ op, operands }) => op === Op.i32Load && operands[0].step && operands[0].step.op !== Op.globalGet,
  );
  return returned !== undefined && isSized && !readsList && sourcesOf(returned).some(isAdvanced);
}
