// Zig's WasmAllocator, which is also its page allocator from 0.14 on.
//
// It keeps a free list for each power of two, and links a free block through its last word. There are no headers: a
// caller states a block's length when it frees it. Apps reach it through a table of functions with fixed signatures,
// but the optimiser may call those directly, and copies free and resize into their callers.

import type { Entry, Probe, Structure } from '../allocator.ts';
import { evaluate, type Flow } from '../evaluate.ts';
import { narrowed, Op } from '../opcodes.ts';
import { is64, PAGE_SIZE, signatureOf, type WasmModule } from '../read-module.ts';
import { callersOf, searchNumbers, usersOf } from '../search-code.ts';
import { calleesOf, hasInstruction, reachedFrom } from '../survey-function.ts';
import { addressOf, choicesOf, isConstant, paramOf, plus, same, sourcesOf, type Value } from '../values.ts';
import { freeOperation, isReadable, resultOf } from './family.ts';

const ZIG = 'Zig WasmAllocator';
/** The lists of large blocks. Two arrays of 13 lists of small blocks lie before them. */
const LARGE_LISTS = 15;
/** The smallest class holds 8 bytes, and an optimiser may fold this into an array's address. */
const FIRST_CLASS = 3;
const ROUNDED = 'resizes blocks in place without a trace, so each size is rounded up to the room that the block has.';

export function findZig(module: WasmModule): Structure | undefined {
  const word = is64(module) ? 8 : 4;
  // Each of its functions rounds a large length up to pages, with room for the link.
  const rounding = PAGE_SIZE + word - 1;
  const isRounding = (op: number, value: number): boolean => narrowed(op) === Op.i32Const && value === rounding;
  const own = searchNumbers(module, [rounding], (before) => narrowed(before) === Op.i32Const).filter((index) =>
    hasInstruction(module, index, isRounding),
  );
  const [alloc, other] = own.flatMap((index) => allocAt(module, index) ?? []);
  if (!alloc || other) return undefined;
  const inside = reachedFrom(module, [alloc.functionIndex]);
  const structure: Structure = {
    name: ZIG,
    mallocIndex: alloc.functionIndex,
    entries: [alloc],
    probes: [],
    isSnapshot: false,
  };
  // In a debug build each function takes an error trace first.
  const skip = alloc.size - 1;
  const inTable = (index: number, params: number, results: number): boolean => {
    const signature = signatureOf(module, index);
    const fits = signature?.params.length === params + skip && signature.results.length === results;
    return fits && module.referencedFunctions.has(index);
  };
  const resizes = own.filter((index) => inTable(index, 6, 1));
  resizes.push(...callersOf(module, resizes).filter((index) => inTable(index, 6, 1) && !resizes.includes(index)));
  const lists = listsOf([...inside].map((index) => evaluate(module, index)));
  const users = usersOf(module, [...lists, ...lists.map((list) => list - FIRST_CLASS * word)]).filter(
    (index) => !inside.has(index),
  );
  if (isUnoptimised(module, alloc.functionIndex)) {
    const frees = own.filter((index) => inTable(index, 5, 0));
    structure.entries.push(
      ...frees.map((functionIndex): Entry => ({ kind: 'free', functionIndex, address: skip + 1 })),
    );
    if (frees.length === 0) return undefined;
  } else {
    if (lists.length === 0) return undefined;
    for (const index of users) {
      const probes = freesIn(evaluate(module, index), lists);
      if (!probes?.every(isReadable)) return { ...structure, unseen: index };
      structure.probes.push(...probes);
    }
  }
  const direct = [...users, ...callersOf(module, [alloc.functionIndex, ...indicesOf(structure.probes)])];
  const isResizedUnseen =
    callersOf(module, resizes).some((index) => !resizes.includes(index)) ||
    direct.some((index) => !resizes.includes(index) && comparesSizeClasses(evaluate(module, index)));
  // Resize changes nothing and never reads the block's address, so outside the table it leaves no trace of the block.
  if (isResizedUnseen) {
    const entries = [{ ...alloc, rounded: true }, ...structure.entries.slice(1)];
    return word === 4 ? { ...structure, entries, note: ROUNDED } : { ...structure, unseen: resizes[0] ?? direct[0] };
  }
  const resizeAt = (functionIndex: number): Entry => ({
    kind: 'realloc',
    functionIndex,
    address: skip + 1,
    size: skip + 4,
    inPlace: true,
  });
  return { ...structure, entries: [...structure.entries, ...resizes.map(resizeAt)] };
}

function indicesOf(probes: Probe[]): number[] {
  return [...new Set(probes.map(({ functionIndex }) => functionIndex))];
}

/** `alloc(context, length, alignment, returnAddress)` adds a word to the length, and can grow the memory. */
function allocAt(module: WasmModule, functionIndex: number): (Entry & { kind: 'alloc' }) | undefined {
  const grows = (index: number): boolean => hasInstruction(module, index, (op) => op === Op.memoryGrow);
  if (signatureOf(module, functionIndex)?.results.length !== 1) return undefined;
  if (![functionIndex, ...calleesOf(module, functionIndex)].some(grows)) return undefined;
  const { steps, word, returned } = evaluate(module, functionIndex);
  // The sum saturates.
  const sum = steps.find(({ op, operands }) => op === Op.select && operands.some((value) => isConstant(value, -1)));
  const [size] = sum?.operands.flatMap((value) => paramOf(plus(value, -word)) ?? []) ?? [];
  const isTaken = (value: Value): boolean => listOf(addressOf(value)) !== undefined;
  const isWhole = isUnoptimised(module, functionIndex) || (returned && choicesOf(returned).some(isTaken));
  return size !== undefined && isWhole ? { kind: 'alloc', functionIndex, size } : undefined;
}

/** Without optimisation nothing is inlined, and values pass through memory, where they cannot be followed. */
function isUnoptimised(module: WasmModule, functionIndex: number): boolean {
  return !hasInstruction(module, functionIndex, (op) => op === Op.localTee);
}

/** The start of the array, for an address of the form `array + (index << 2)`. */
function listOf(address: Value | undefined): number | undefined {
  return address?.step?.op === Op.i32Shl && isConstant(address.step.operands[1], 2, 3) ? address.offset : undefined;
}

/** The addresses of all lists: of small blocks, of pages being cut up, and of large blocks. */
function listsOf(flows: Flow[]): number[] {
  const [{ word }] = flows;
  const stores = flows.flatMap(({ steps }) => steps.filter(({ op }) => op === Op.i32Store));
  const arrays = stores.flatMap(({ operands }) => listOf(operands[0]) ?? []);
  const last = Math.max(...arrays);
  const lists = arrays.flatMap((start) =>
    Array.from({ length: start === last ? LARGE_LISTS : LARGE_LISTS + 1 }, (_, i) => start + i * word),
  );
  return [...new Set(lists)];
}

/** `last word = list; list = block`. Undefined if the function changes a list in any other way. */
function freesIn(flow: Flow, lists: number[]): Probe[] | undefined {
  const stores = flow.steps.filter(({ op }) => op === Op.i32Store);
  const isArray = (start = -1): boolean => lists.includes(start) || lists.includes(start + FIRST_CLASS * flow.word);
  const isList = (address: Value): boolean =>
    choicesOf(address).every((choice) => (choice.step ? isArray(listOf(choice)) : lists.includes(choice.offset)));
  const probes: Probe[] = [];
  for (const store of stores.filter(({ operands }) => isList(operands[0]))) {
    const [list, block] = store.operands;
    const isLinked = (from: Value): boolean => stores.some(({ operands: [, next] }) => same(addressOf(next), from));
    // An optimiser may share the last store between the paths for small and large blocks.
    if (!(isLinked(list) || choicesOf(list).every(isLinked)) || isFrom(addressOf(block) ?? block, list))
      return undefined;
    probes.push(...freeOperation(flow, store, block).probes);
  }
  return probes;
}

/** Whether `value` is computed from what `list` held. */
function isFrom(value: Value, list: Value): boolean {
  return sourcesOf(value).some((step) => same(addressOf(resultOf(step)), list));
}

/** Resize succeeds if both lengths round up to the same power of two. */
function comparesSizeClasses({ steps }: Flow): boolean {
  const isClass = (value: Value): boolean => sourcesOf(value).some(({ op }) => op === Op.i32Clz);
  return steps.some(
    ({ op, operands }) =>
      (op === Op.i32Eq || op === Op.i32Ne) && operands.every((value) => value.step && isClass(value)),
  );
}
