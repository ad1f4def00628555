// The few lines of mimalloc that are copied into each of its entry points, and with LTO into their callers.
//
// A page holds blocks of one size. It has a list to take blocks from, a list that frees add to, and a count of the
// blocks in use. Their offsets differ between versions, so they are read from the code.

import type { Flow } from '../evaluate.ts';
import { Op } from '../opcodes.ts';
import {
  addressOf,
  ancestorsOf,
  bothWays,
  choicesOf,
  isComparison,
  isConstant,
  isStore,
  masked,
  plus,
  type Step,
  same,
  sourcesOf,
  type Value,
} from '../values.ts';

/** Both lists and the count lie within this many words of each other. */
const PAGE_HEAD_WORDS = 4;
/** Requests of up to this many words find their page in a table. */
export const SMALL_WORDS = 128;
/** The smallest page has this many bits of address, by version and by the width of an address. */
export const PAGE_BITS = [14, 15, 16];
const PAGE_MASKS = PAGE_BITS.map((bits) => -1 << bits);

/** `block = page->free; page->free = block->next; page->used++` */
export interface Take {
  store: Step;
  block: Value;
  /** Where the page was loaded from: its entry in the heap's table of small sizes. */
  slot?: Value;
}

/** `block->next = page->local_free; page->local_free = block; page->used--`, with the page found from the block. */
export interface Give {
  store: Step;
  block: Value;
  /** The first step towards the page. */
  lookup: Step;
}

export function takesIn(flow: Flow): Take[] {
  return flow.steps.flatMap((store) => {
    if (store.op !== Op.i32Store) return [];
    const [list, next] = store.operands;
    const block = addressOf(next);
    if (!block || !list.step || !same(addressOf(block), list) || !isCounted(flow, list, 1)) return [];
    return { store, block, slot: addressOf({ step: list.step, offset: 0 }) };
  });
}

export function givesIn(flow: Flow): Give[] {
  const stores = flow.steps.filter(({ op }) => op === Op.i32Store);
  return stores.flatMap((store) => {
    const [block, next] = store.operands;
    const list = addressOf(next);
    const isPushed = ({ operands }: Step): boolean => same(operands[0], list) && same(operands[1], block);
    if (!list || !block.step || !stores.some(isPushed) || !isCounted(flow, list, -1)) return [];
    const lookup = pageLookupIn(ancestorsOf(list), block);
    return lookup ? { store, block, lookup } : [];
  });
}

/** A block's page is found by shifting its address or its distance from its segment, or by rounding it down. */
function pageLookupIn(steps: Step[], block: Value): Step | undefined {
  const isLookup = ({ op, operands: [from, by] }: Step): boolean =>
    ((op === Op.i32ShrU && isConstant(by, ...PAGE_BITS)) || (op === Op.i32And && isConstant(by, ...PAGE_MASKS))) &&
    sourcesOf(from).includes(block.step as Step);
  const uses = steps.filter(({ operands }) => operands.some(({ step }) => step === block.step));
  return steps.some(isLookup) ? uses.sort((a, b) => a.start - b.start)[0] : undefined;
}

function isCounted({ steps, word }: Flow, list: Value, change: number): boolean {
  return steps.some((step) => {
    const [count, value] = step.operands;
    if (!isStore(step) || count.step !== list.step || value.offset !== change) return false;
    return Math.abs(count.offset - list.offset) <= PAGE_HEAD_WORDS * word && same(value.step?.operands[0], count);
  });
}

/** The size whose page lies at `table + ((size + word - 1) & -word)`. */
export function smallSizeOf({ slot }: Take, word: number): Value | undefined {
  if (!slot?.step) return undefined;
  const parts = slot.step.op === Op.i32Add ? slot.step.operands : [{ step: slot.step, offset: 0 }];
  const [rounded] = parts.flatMap(({ step }) => masked(step, -word) ?? []);
  return rounded && plus(rounded, 1 - word);
}

/** `block + adjust`, where an aligned block is cut from a larger one, whose page is then marked for it. */
export interface Aligned {
  result: Step;
  mask: Value;
  align?: Value;
}

export function alignedIn(flow: Flow, requests: { block: Value; size?: Value }[]): Aligned | undefined {
  const isBlock = (value: Value): boolean => requests.some(({ block }) => same(block, value));
  // For a huge alignment it asks for just more than a small size. An app that aligns blocks by itself does not.
  const isJustLarge = (size: Value): boolean => isConstant(size, SMALL_WORDS * flow.word + 1);
  const isOwn = requests.some(({ size }) => size?.step && choicesOf(size).some(isJustLarge));
  for (const result of flow.steps) {
    for (const [block, adjust] of result.op === Op.i32Add ? bothWays(result) : []) {
      if (!block.step || !choicesOf(block).some(isBlock)) continue;
      const isFromBlock = (value: Value): boolean => sourcesOf(value).includes(block.step as Step);
      const [tested, mask] =
        sourcesOf(adjust)
          .flatMap((step) => (step.op === Op.i32And ? bothWays(step) : []))
          .find(([a, b]) => isFromBlock(a) && !isFromBlock(b)) ?? [];
      if (!mask || !(isOwn || isMarked(flow, block))) continue;
      // With an offset it is not the block that is aligned.
      return { result, mask, align: same(tested, block) ? plus(choicesOf(mask)[0], 1) : undefined };
    }
  }
  return undefined;
}

function isMarked({ steps }: Flow, block: Value): boolean {
  return steps.some(({ op, operands }) => op === Op.i32Store8 && pageLookupIn(ancestorsOf(operands[0]), block));
}

/** Realloc keeps a block if its new `size` is at least half of the `whole` block. */
export function halfTestsIn({ steps }: Flow): { test: Step; size: Value; whole: Value }[] {
  const halved = ({ step, offset }: Value): Value | undefined => {
    if (offset === 0 && step?.op === Op.i32Sub) return halved(step.operands[1]);
    return offset === 0 && step?.op === Op.i32ShrU && isConstant(step.operands[1], 1) ? step.operands[0] : undefined;
  };
  return steps.filter(isComparison).flatMap((test) =>
    bothWays(test).flatMap(([half, size]) => {
      const whole = halved(half);
      return whole ? { test, size, whole } : [];
    }),
  );
}
