// Doug Lea's malloc, as in Emscripten and wasi-libc, and its Rust port.
//
// Every fact here follows from the layout of a chunk, which no optimiser may change: a word with the previous chunk's
// size, a word with its own size and flags in the low three bits, and then the block.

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
  plus,
  type Step,
  same,
  sourcesOf,
  type Value,
} from '../values.ts';
import {
  allocProbe,
  type Family,
  freeOperation,
  type Malloc,
  mallocOperation,
  type Operation,
  operandOf,
  resultOf,
} from './family.ts';

const SIZE_MASK = -8;
const MIN_CHUNK_WORDS = 4;
/** The largest request that the small bins serve, and one more, where blocks are aligned to 8 and to 16. */
const smallLimits = (word: number): number[] => [248 - word, 249 - word, 240 - word, 241 - word];

export const dlmalloc: Family = {
  name: 'dlmalloc',
  limits: smallLimits,
  // Compilers too old to clear a bit by rotation find a tree bin with this constant.
  isTelltale: (op, immediate) => op === Op.i32Rotl || (op === Op.i32Const && immediate === 0x7f000),
  // The two bitmaps, and the sizes of the designated victim and the top chunk.
  blankBytes: 16,
  headerWords: 2,
  mallocIn,
  freesIn,
  resizeStart,
  memalignAt,
};

/** Malloc tests for a small request, takes a chunk from a bin, and clears the bit of a bin that it emptied. */
function mallocIn(flow: Flow): Malloc | undefined {
  const test = flow.steps.find((step) => isComparison(step) && isConstant(step.operands[1], ...smallLimits(flow.word)));
  const [bitmap] = flow.steps
    .filter((step) => clearsBit(step) && step.start > (test?.start ?? Infinity))
    .map(({ operands }) => operands[0])
    .sort((a, b) => a.offset - b.offset);
  if (!test || !bitmap) return undefined;
  const isBlock = ({ step, offset }: Value): boolean => step !== undefined && offset === 2 * flow.word;
  const operation = mallocOperation(flow, { size: test.operands[0] }, isBlock);
  return operation && { operation, bitmap };
}

/** `*p &= ~(1 << i)`, which newer compilers spell with a rotation of -2. */
function clearsBit({ op, operands: [address, value] }: Step): boolean {
  const isHole = ({ step }: Value): boolean =>
    (step?.op === Op.i32Rotl && isConstant(step.operands[0], -2)) ||
    (step?.op === Op.i32Xor && isConstant(step.operands[1], -1));
  return (
    op === Op.i32Store &&
    value.step?.op === Op.i32And &&
    bothWays(value.step).some(([bits, hole]) => same(addressOf(bits), address) && isHole(hole))
  );
}

/** The chunk whose size `step` computes. */
function chunkSizedBy(step: Step | undefined, word: number): Value | undefined {
  const head = addressOf(masked(step, SIZE_MASK));
  return head && plus(head, -word);
}

/**
 * Only free both reads a chunk's size from its head and steps back to the previous chunk, which it compares with the
 * designated victim. dispose_chunk steps back too, but is told the size.
 */
function freesIn(flow: Flow): Operation[] {
  const compared = new Set(flow.steps.filter(isComparison).flatMap(({ operands }) => operands.map(({ step }) => step)));
  const merged = flow.steps.flatMap((step) => (compared.has(step) && chunkSteppedBackFrom(step)) || []);
  return merged.flatMap((chunk) => {
    const toNext = flow.steps.find(
      (step) =>
        step.op === Op.i32Add &&
        bothWays(step).some(
          ([from, size]) => from.step === chunk.step && same(chunkSizedBy(size.step, flow.word), chunk),
        ),
    );
    return toNext ? freeOperation(flow, toNext, plus(chunk, 2 * flow.word)) : [];
  });
}

/** The `p` of `p - *p`, which older compilers spell `p + (0 - *p)`. */
function chunkSteppedBackFrom({ op, operands: [from, distance] }: Step): Value | undefined {
  const negated = op === Op.i32Add && distance.step?.op === Op.i32Sub ? distance.step.operands[1] : undefined;
  const chunk = addressOf(op === Op.i32Sub ? distance : negated);
  return chunk?.step && chunk.step === from.step ? chunk : undefined;
}

/** Realloc first compares the chunk's size with the padded request. */
function resizeStart(steps: Step[], address: Value, size: Value, word: number): Step | undefined {
  const chunk = plus(address, -2 * word);
  const growsFromSize = (value: Value): boolean =>
    choicesOf(value).some(({ step }) => {
      const rounded = masked(step, -8, -16);
      return step === size.step || (rounded !== undefined && growsFromSize(rounded));
    });
  // A path that is never taken, for mapped chunks, compares with 4 more.
  const isPadded = (value: Value): boolean => (value.offset === 0 || value.step === size.step) && growsFromSize(value);
  return steps.find(
    (step) =>
      isComparison(step) && bothWays(step).some(([a, b]) => same(chunkSizedBy(a.step, word), chunk) && isPadded(b)),
  );
}

/** Memalign asks malloc for too much, tests the block's alignment, and hands the chunk's start back if that fails. */
function memalignAt(flow: Flow, call: Step, request: Value): Operation | undefined {
  const { steps, word } = flow;
  const block = resultOf(call);
  const isChunk = (value: Value): boolean => same(value, plus(block, -2 * word));
  const test = steps.find(({ op, operands }) => op === Op.i32And && operands.some((value) => same(value, block)));
  const trim = steps.find((step) => isCall(step) && step.operands.slice(0, -1).some(isChunk));
  const lead = trim?.operands[trim.operands.findIndex(isChunk) + 1];
  const mask = test?.operands.find((value) => !same(value, block));
  if (!test || !trim || !lead?.step || !mask || test.taps.length === 0) return undefined;
  const align = plus(mask, 1);
  const size = unpadded(request, align, word);
  const tested = test.taps[0].at;
  const unless = operandOf(resultOf(test), tested);
  const probes = [
    { ...allocProbe(flow, tested, { address: [block], size, align }), unless, inner: call.start },
    allocProbe(flow, trim.start, { address: [block, lead], size, align }),
  ];
  // The lead is the new chunk less the old one.
  const [newChunk, oldChunk] = lead.step.op === Op.i32Sub ? lead.step.operands : [];
  const moved = oldChunk?.step === call ? [plus(newChunk, lead.offset - oldChunk.offset)] : [];
  return { kind: 'alloc', size, align, results: [block, ...moved.flatMap(choicesOf)], probes, inner: call };
}

/** Undoes `((size + 4 + 7) & -8) + align + 12`. Where a compiler folded the rounding away, gives the usable size. */
function unpadded(request: Value, align: Value, word: number): Value {
  const ofAlign = sourcesOf(align);
  const steps = sourcesOf(request).filter((step) => !ofAlign.includes(step));
  for (const step of steps) {
    const rounded = masked(step, -8, -16);
    const padding = word - step.operands[1]?.offset - 1;
    const padded = rounded && choicesOf(rounded).find((choice) => choice.step && choice.offset >= padding);
    if (padded) return plus(padded, -padding);
  }
  // A size that is a multiple of 8 needs no rounding, but is still compared with the smallest request.
  const smallest = steps.find((step) => isComparison(step) && isConstant(step.operands[1], 3 * word - 2, 3 * word - 1));
  if (smallest) return smallest.operands[0];
  return align.step ? request : plus(request, -align.offset - MIN_CHUNK_WORDS * word);
}
