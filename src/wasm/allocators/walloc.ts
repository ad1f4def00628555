// Andy Wingo's walloc, a small malloc that needs no C library.
//
// Each 64 KB page starts with a byte for each of its chunks of 256 bytes, which tells the size of the blocks there.

import type { Structure } from '../allocator.ts';
import { evaluate, type Flow } from '../evaluate.ts';
import { Op } from '../opcodes.ts';
import { signatureOf, type WasmModule } from '../read-module.ts';
import { searchNumbers, usersOf } from '../search-code.ts';
import { byteLengthOf, hasInstruction, reachedFrom } from '../survey-function.ts';
import { addressOf, choicesOf, masked, paramOf, same, sourcesOf, type Value } from '../values.ts';

/** The kind of a chunk that starts a free large block. */
const FREE_LARGE = 254;
const MAX_FREE_BYTES = 300;

export function findWalloc(module: WasmModule): Structure | undefined {
  const isStored = (before: number, after: number): boolean => before === Op.i32Const && after === Op.i32Store8;
  for (const free of searchNumbers(module, [FREE_LARGE], isStored)) {
    const lists =
      takesOne(module, free, 0) && byteLengthOf(module, free) <= MAX_FREE_BYTES && listsIn(evaluate(module, free));
    if (!lists) continue;
    const users = usersOf(module, lists).filter((index) => index !== free);
    const malloc = users.find((index) => takesOne(module, index, 1) && isMalloc(module, index, lists));
    if (malloc === undefined) continue;
    const inside = reachedFrom(module, [malloc]);
    const writes = (index: number): boolean => writtenBy(evaluate(module, index)).some((list) => lists.includes(list));
    return {
      name: 'walloc',
      mallocIndex: malloc,
      entries: [
        { kind: 'alloc', functionIndex: malloc, size: 0 },
        { kind: 'free', functionIndex: free, address: 0 },
      ],
      probes: [],
      isSnapshot: false,
      unseen: users.find((index) => !inside.has(index) && writes(index)),
    };
  }
  return undefined;
}

function takesOne(module: WasmModule, functionIndex: number, results: number): boolean {
  const signature = signatureOf(module, functionIndex);
  return signature?.params.length === 1 && signature.results.length === results;
}

/** Free reads the kind of its block's chunk, and adds the block to the list of that kind or to that of large blocks. */
function listsIn(flow: Flow): number[] | undefined {
  const isMasked = (address: Value): boolean => sourcesOf(address).some((step) => paramOf(masked(step, -65_536)) === 0);
  const kind = flow.steps.find(({ op, operands }) => op === Op.i32Load8U && isMasked(operands[0]));
  const push = flow.steps.find(
    ({ op, operands: [list, block] }) =>
      op === Op.i32Store && paramOf(block) === 0 && list.step?.operands[0]?.step === kind,
  );
  const large = flow.steps.find(({ op, operands }) => op === Op.i32Store && !operands[0].step);
  return kind && push && large ? [push.operands[0].offset, large.operands[0].offset] : undefined;
}

/** It returns the head of a list of small blocks, and can grow the memory. */
function isMalloc(module: WasmModule, functionIndex: number, [small]: number[]): boolean {
  const { returned, steps } = evaluate(module, functionIndex);
  const list = (returned ? choicesOf(returned) : []).map(addressOf).find((address) => address?.offset === small);
  const grows = (index: number): boolean => hasInstruction(module, index, (op) => op === Op.memoryGrow);
  const isSized = steps.some(({ operands }) =>
    operands.some(({ step, offset }) => offset === 7 && paramOf({ step, offset: 0 }) === 0),
  );
  const isTaken = steps.some(({ op, operands }) => op === Op.i32Store && same(operands[0], list));
  return isSized && isTaken && [...reachedFrom(module, [functionIndex])].some(grows);
}

function writtenBy({ steps }: Flow): number[] {
  return steps.flatMap(({ op, operands: [address] }) =>
    op === Op.i32Store && (address.step?.op ?? Op.i32Shl) === Op.i32Shl ? address.offset : [],
  );
}
