// Finds mimalloc's slow paths, from one copy of malloc's fast path and from the copies of free's.

import type { Entry, EntryShape } from '../allocator.ts';
import { evaluate, type Flow } from '../evaluate.ts';
import { narrowed, Op } from '../opcodes.ts';
import { is64, signatureOf, type WasmModule } from '../read-module.ts';
import { searchNumbers } from '../search-code.ts';
import { byteLengthOf, firstCallFrom, hasInstruction, isDefined } from '../survey-function.ts';
import { ancestorsOf, isCall, isStore, paramOf, type Step, same, sourcesOf, type Value } from '../values.ts';
import { entryOf } from './entry-of.ts';
import { freeOperation } from './family.ts';
import { givesIn, PAGE_BITS, SMALL_WORDS, smallSizeOf, type Take, takesIn } from './mimalloc-paths.ts';

/** Its own functions that hold a fast path or pass a request on are shorter than this. */
export const MAX_OWN_BYTES = 3000;

export type Shape = EntryShape & Pick<Entry, 'shallow'>;

/** The function that malloc calls with its size where the page for that size has no free block. */
export function findGeneric(module: WasmModule): Entry | undefined {
  const limit = SMALL_WORDS * (is64(module) ? 8 : 4);
  const isCompared = (_: number, after: number): boolean =>
    narrowed(after) >= Op.i32LtU && narrowed(after) <= Op.i32GeU;
  const candidates = searchNumbers(module, [limit, limit + 1], isCompared);
  for (const index of candidates.sort((a, b) => byteLengthOf(module, a) - byteLengthOf(module, b))) {
    const flow = evaluate(module, index);
    for (const take of takesIn(flow)) {
      const size = smallSizeOf(take, flow.word);
      const call = size && slowCallOf(module, flow, take);
      const position = call?.operands.findIndex((operand) => same(operand, size)) ?? -1;
      if (call && position >= 0 && takesOrCalls(module, call.immediate))
        return { kind: 'alloc', functionIndex: call.immediate, size: position };
    }
  }
  return undefined;
}

/** The slow path ends by taking a block, or by calling what does. */
function takesOrCalls(module: WasmModule, functionIndex: number): boolean {
  const { steps } = evaluate(module, functionIndex);
  return [functionIndex, ...steps.filter(isCall).map(({ immediate }) => immediate)].some(
    (index) => isDefined(module, index) && takesIn(evaluate(module, index)).length > 0,
  );
}

/** The call that is made instead where the list is empty. */
export function slowCallOf(module: WasmModule, { functionIndex, steps }: Flow, { block }: Take): Step | undefined {
  const isNull = ({ step }: Value): boolean => step?.op === Op.i32Eqz && same(step.operands[0], block);
  const test = steps.find(
    ({ op, operands: [value] }) => (op === Op.if || op === Op.brIf) && (same(value, block) || isNull(value)),
  );
  const start = test && firstCallFrom(module, functionIndex, test.start, isNull(test.operands[0]));
  return steps.find((step) => isCall(step) && step.start === start && isDefined(module, step.immediate));
}

/** What free passes its block to where the page is full or another thread's, or free itself where those are inlined. */
export function findFrees(module: WasmModule): Entry[] {
  const isShift = (op: number): boolean => narrowed(op) === Op.i32ShrU;
  const isBits = (before: number, after: number): boolean => narrowed(before) === Op.i32Const && isShift(after);
  const frees = new Map<number, Entry>();
  for (const index of searchNumbers(module, PAGE_BITS, isBits)) {
    const { params = [], results = [] } = signatureOf(module, index) ?? {};
    if (results.length > 0 || params.length === 0 || byteLengthOf(module, index) > MAX_OWN_BYTES) continue;
    if (!countsByOne(module, index)) continue;
    const flow = evaluate(module, index);
    const [give] = freeShapeOf(module, flow) ? givesIn(flow) : [];
    if (!give) continue;
    const calls = flow.steps.filter(({ op, immediate }) => op === Op.call && isDefined(module, immediate));
    const slowPaths = calls.flatMap(({ immediate, operands }): Entry[] => {
      const address = operands.findIndex((operand) => same(operand, give.block));
      const isSlowPath = address >= 0 && signatureOf(module, immediate)?.results.length === 0;
      return isSlowPath && takesPage(operands, give.block) ? [{ kind: 'free', functionIndex: immediate, address }] : [];
    });
    const own: Entry = { kind: 'free', functionIndex: index, address: paramOf(give.block) as number };
    for (const entry of slowPaths.length > 0 ? slowPaths : [own]) frees.set(entry.functionIndex, entry);
  }
  return [...frees.values()];
}

/** Whether a function counts up or down by one, as every fast path does. This spares evaluating most of the app. */
export function countsByOne(module: WasmModule, functionIndex: number): boolean {
  let [isAfterOne, hasSum] = [false, false];
  return hasInstruction(module, functionIndex, (wideOp, immediate) => {
    const op = narrowed(wideOp);
    const isStored = hasSum && (op === Op.i32Store || op === Op.i32Store16);
    if (op !== Op.localTee) hasSum = isAfterOne && (op === Op.i32Add || op === Op.i32Sub);
    isAfterOne = op === Op.i32Const && Math.abs(immediate) === 1;
    return isStored;
  });
}

function takesPage(operands: Value[], block: Value): boolean {
  return operands.some((operand) => !same(operand, block) && ancestorsOf(operand).includes(block.step as Step));
}

/** Nothing is written or called before the block's page is looked up, and no other block is freed. */
export function freeShapeOf(module: WasmModule, flow: Flow): Shape | undefined {
  const gives = givesIn(flow);
  if (gives.length === 0) return undefined;
  const [{ block, lookup }] = gives;
  const before = flow.steps.filter(({ start }) => start < lookup.start);
  const isAlone =
    !before.some((step) => isStore(step) || (isCall(step) && step.operands.length > 0)) &&
    gives.every((give) => sourcesOf(give.block).includes(block.step as Step));
  const entry = isAlone ? entryOf(module, flow, [freeOperation(flow, lookup, block)], []) : undefined;
  // A slow path that was merged into it may call another copy of free, so what gets the block's page is its own work.
  const isOwnWork = ({ operands }: Step): boolean => operands.length === 0 || takesPage(operands, block);
  return entry && { ...entry, shallow: !flow.steps.filter(isCall).every(isOwnWork) };
}
