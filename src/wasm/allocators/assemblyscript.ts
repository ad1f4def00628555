// AssemblyScript's runtime: a TLSF allocator, usually under a collector.
//
// Its entry points rarely survive optimising, and the collector frees without them, so all is done with probes. They
// stand at calls of searchBlock, removeBlock and insertBlock, which have several callers and so are never inlined.

import type { Allocator, Probe } from '../allocator.ts';
import { evaluate, type Flow } from '../evaluate.ts';
import { worksOnHeap } from '../heap-memory.ts';
import { Op } from '../opcodes.ts';
import { signatureOf, type WasmModule } from '../read-module.ts';
import { callersOf, usersOf } from '../search-code.ts';
import {
  addressOf,
  choicesOf,
  isCall,
  isComparison,
  isConstant,
  plus,
  type Step,
  same,
  type Value,
} from '../values.ts';
import { allocProbe, freeOperation, operandOf } from './family.ts';

/** The largest block is 1 GiB less its header, which had 16 bytes before version 0.18 and has 4 since. */
const GIB = 2 ** 30;
const SIZE_LIMITS = [GIB - 4, GIB - 16];
const FREE_FLAG = 1;

export function findAssemblyScript(module: WasmModule): Allocator | undefined {
  const flowsOf = (indices: number[]): Flow[] => indices.map((index) => evaluate(module, index));
  const checkers = flowsOf(usersOf(module, SIZE_LIMITS)).filter(({ steps }) => steps.some(checksSize));
  const checkerIndices = checkers.map(({ functionIndex }) => functionIndex);
  const limit = checkers[0]?.steps.find(checksSize)?.operands[1].offset ?? 0;
  const blockOf = (header: Value): Value => plus(header, GIB - limit);
  /** What the latest check before `step` was asked for. */
  const sizeAt = ({ steps }: Flow, step: Step): Value | undefined =>
    steps
      .slice(0, steps.indexOf(step))
      .findLast(
        (other) =>
          checksSize(other) ||
          (isCall(other) && checkerIndices.includes(other.immediate) && other.operands.length === 1),
      )?.operands[0];

  const flows = [...checkers, ...flowsOf(callersOf(module, checkerIndices).filter((i) => !checkerIndices.includes(i)))];
  const taker = flows.find((flow) => removalIn(flow));
  const removal = taker && removalIn(taker);
  const size = removal && sizeAt(taker, removal);
  if (!size || !worksOnHeap(module, taker.functionIndex)) return undefined;
  const probes: Probe[] = [allocProbe(taker, removal.start, { address: [blockOf(removal.operands[1])], size })];

  const isInsert = (index: number): boolean => signatureOf(module, index)?.results.length === 0;
  const inserts = callersOf(module, [removal.immediate]).filter(isInsert);
  const frees = flowsOf(callersOf(module, inserts)).flatMap((flow) =>
    flow.steps.filter(setsFreeFlag).flatMap((step) => freeOperation(flow, step, blockOf(step.operands[0])).probes),
  );

  // Both malloc and a realloc in place end by trimming the block.
  const trim = taker.steps.find((step) => isCall(step) && step.start > removal.start && isTrim(step, removal));
  for (const flow of flows) {
    for (const step of flow.steps.filter(
      (step) => isCall(step) && step.immediate === trim?.immediate && step !== trim,
    )) {
      const [at, size] = [step.start, sizeAt(flow, step)];
      if (!size) return undefined;
      const address = operandOf(blockOf(step.operands[1]), at);
      probes.push({
        kind: 'resize',
        functionIndex: flow.functionIndex,
        at,
        address,
        size: operandOf(size, at),
        exits: [at],
      });
    }
  }
  return { name: 'AssemblyScript', foundBy: 'structure', entries: [], probes: [...probes, ...frees] };
}

function checksSize(step: Step): boolean {
  return isComparison(step) && isConstant(step.operands[1], ...SIZE_LIMITS);
}

/** Malloc searches, grows the memory and searches again if it must, and then removes what it found from its list. */
function removalIn({ steps }: Flow): Step | undefined {
  return steps.find((step) => {
    const searches = isCall(step) && step.operands.length === 2 ? choicesOf(step.operands[1]) : [];
    const isSearch = ({ step: search }: Value): boolean =>
      search?.op === Op.call &&
      search.immediate === searches[0].step?.immediate &&
      same(search.operands[0], step.operands[0]);
    // With reference counts, before version 0.18, it collects in between and searches a third time.
    return (searches.length === 2 || searches.length === 3) && searches.every(isSearch);
  });
}

function isTrim({ operands }: Step, removal: Step): boolean {
  return operands.length === 3 && same(operands[1], removal.operands[1]);
}

function setsFreeFlag({ op, operands: [header, value] }: Step): boolean {
  const [bits, flag] = op === Op.i32Store && value.step?.op === Op.i32Or ? value.step.operands : [];
  return same(addressOf(bits), header) && isConstant(flag, FREE_FLAG);
}
