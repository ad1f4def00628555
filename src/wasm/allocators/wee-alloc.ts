// Rust's wee_alloc, where link-time optimisation has copied it into its callers.
//
// A cell has two words before its block: the next cell, whose lowest bit says that this one is in use, and the previous.
// The search for a cell is long and stays a function. It is asked for words, so the size in bytes is found above it.

import type { Entry, Probe, Structure } from '../allocator.ts';
import { evaluate, type Flow } from '../evaluate.ts';
import { Op } from '../opcodes.ts';
import type { WasmModule } from '../read-module.ts';
import { callersOf, growersOf, searchNumbers } from '../search-code.ts';
import { hasInstruction, isCalledFromOutside } from '../survey-function.ts';
import {
  addressOf,
  choicesOf,
  isCall,
  isConstant,
  masked,
  paramOf,
  plus,
  type Step,
  same,
  type Value,
} from '../values.ts';
import { returnedBy } from './entry-of.ts';
import { allocProbe, freeOperation, isReadable, resultOf } from './family.ts';

const WORD = 4;
const HEADER = 2 * WORD;
/** It rounds a request for more memory up to pages, with room for a header. */
const PAGE_ROUNDING = 65_535 + HEADER;

export function growsLikeWeeAlloc(module: WasmModule): boolean {
  const isRounding = (op: number, value: number): boolean => op === Op.i32Const && value === PAGE_ROUNDING;
  return growersOf(module).some((index) => hasInstruction(module, index, isRounding));
}

export function findWeeAlloc(module: WasmModule): Structure | undefined {
  if (!growsLikeWeeAlloc(module)) return undefined;
  // Both the search and free clear a lowest bit.
  const isMask = (before: number, after: number): boolean => before === Op.i32Const && after === Op.i32And;
  const flows = searchNumbers(module, [-2 & 0x7f], isMask).map((index) => evaluate(module, index));
  const searches = flows.filter(takesCell);
  const frees = flows.flatMap(freesIn);
  if (searches.length === 0 || frees.length === 0) return undefined;
  const [{ functionIndex: mallocIndex }] = searches;
  const structure: Structure = { name: 'wee_alloc', mallocIndex, entries: [], probes: frees, isSnapshot: false };
  /** The functions that return a block, by their parameter for its words. */
  const inner = new Map<number, number>();
  for (let next = searches; next.length > 0; ) {
    const added: number[] = [];
    for (const flow of next.filter((other) => !refillsSizeClass(other))) {
      const { functionIndex } = flow;
      const found = reportsOf(module, flow, inner);
      if (typeof found === 'number' && !isCalledFromOutside(module, functionIndex)) {
        if (!inner.has(functionIndex)) added.push(functionIndex);
        inner.set(functionIndex, found);
      } else if (typeof found !== 'object') return { ...structure, unseen: functionIndex };
      else {
        // A function is seen again for each inner one that it calls.
        structure.entries = structure.entries.filter((entry) => entry.functionIndex !== functionIndex);
        structure.probes = structure.probes.filter((p) => p.kind === 'free' || p.functionIndex !== functionIndex);
        if (Array.isArray(found)) structure.probes.push(...found);
        else structure.entries.push(found);
      }
    }
    next = callersOf(module, added).map((index) => evaluate(module, index));
  }
  const unreadable = structure.probes.find((probe) => !isReadable(probe));
  return { ...structure, unseen: unreadable?.functionIndex };
}

/** The cells that a function marks as in use, where it also splits one and tests the flag for the end of a page. */
function takenIn({ steps }: Flow): Value[] {
  const hasMask = (mask: number): boolean => steps.some((step) => masked(step, mask));
  if (![-4, -2, 2, 3].every(hasMask)) return [];
  const isAligning = ({ op, operands }: Step): boolean => op === Op.i32And && operands.every(({ step }) => step);
  if (
    !steps.some(isAligning) ||
    !steps.some(({ op, operands }) => op === Op.i64Store && operands[0].offset === -HEADER)
  )
    return [];
  return steps.flatMap(({ op, operands: [cell, value] }) =>
    op === Op.i32Store && value.step?.op === Op.i32Or && isConstant(value.step.operands[1], 1)
      ? plus(cell, HEADER)
      : [],
  );
}

function takesCell(flow: Flow): boolean {
  const returned = flow.returned ? choicesOf(flow.returned) : [];
  return takenIn(flow).some((block) => choicesOf(block).some((one) => returned.some((value) => same(value, one))));
}

/** A size class gets its cells by taking one large block, which is no block of the app's. */
function refillsSizeClass({ steps }: Flow): boolean {
  const isSquare = ({ op, operands: [a, b] }: Step): boolean => op === Op.i32Mul && a.offset === 2 && same(a, b);
  return steps.some(isSquare);
}

/** An entry, or probes, or for a function that only passes words on, its parameter for them. */
function reportsOf(module: WasmModule, flow: Flow, inner: Map<number, number>): Entry | Probe[] | number | undefined {
  const calls = flow.steps.filter((step) => isCall(step) && inner.has(step.immediate));
  const words = calls.map(({ immediate, operands }) => operands[inner.get(immediate) as number]);
  const isSearch = takesCell(flow);
  if (isSearch) words.push(...wordsSearchedIn(flow));
  if (words.length === 0) return undefined;
  const returned = returnedBy(module, flow);
  const isWhole =
    words.every((value) => same(value, words[0])) &&
    (isSearch || calls.every((call) => returned.some(({ step }) => step === call)));
  const size = paramOf(bytesOf(words[0]));
  if (isWhole && size !== undefined && freesIn(flow).length === 0)
    return { kind: 'alloc', functionIndex: flow.functionIndex, size, shallow: true };
  if (isWhole && paramOf(words[0]) !== undefined) return paramOf(words[0]);
  const sizes = words.map(bytesOf);
  if (isSearch || sizes.includes(undefined)) return undefined;
  return calls.map((call, i) =>
    allocProbe(flow, call.taps[0].at, { address: [resultOf(call)], size: sizes[i] as Value }),
  );
}

/** The search turns its words back into bytes, and compares a cell's room with them. */
function wordsSearchedIn({ steps }: Flow): Value[] {
  const isRoom = ({ step }: Value): boolean => step?.op === Op.i32Sub;
  const compared = steps.flatMap(({ op, operands }) =>
    op >= Op.i32LtU && op <= Op.i32GeU && operands.some(isRoom) ? operands : [],
  );
  const [bytes] = compared.filter(({ step }) => step?.op === Op.i32Shl && isConstant(step.operands[1], 2));
  if (bytes?.step) return [bytes.step.operands[0]];
  // Where it is inlined, two shifts have become a mask.
  const [rounded] = compared.flatMap(({ step }) => masked(step, -WORD) ?? []);
  const shift = steps.find(({ op, operands }) => op === Op.i32ShrU && same(operands[0], rounded));
  return shift ? [resultOf(shift)] : [];
}

/** Undoes `(size + 3) >> 2`. A constant size is known only to the word. */
function bytesOf({ step, offset }: Value): Value | undefined {
  if (!step) return { offset: offset * WORD };
  return step.op === Op.i32ShrU && offset === 0 && isConstant(step.operands[1], 2)
    ? plus(step.operands[0], 1 - WORD)
    : undefined;
}

/** Free clears the bit in the header, writes the block's first word, and puts the cell on a list. */
function freesIn(flow: Flow): Probe[] {
  const stores = flow.steps.filter(({ op }) => op === Op.i32Store);
  return stores.flatMap((store) => {
    const [cell, value] = store.operands;
    if (!cell.step || cell.offset >= 0 || !same(addressOf(masked(value.step, -2)), cell)) return [];
    const block = plus(cell, HEADER);
    const isWritten = stores.some(({ operands }) => same(operands[0], block));
    const isListed = stores.some(({ operands }) => choicesOf(operands[1]).some((listed) => same(listed, cell)));
    return isWritten && isListed ? freeOperation(flow, store, block).probes : [];
  });
}
