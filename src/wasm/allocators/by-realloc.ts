// Any Rust allocator, such as talc, in a module with no names and no glue that leads to it.
//
// Rust's realloc gives the others away: it allocates, copies, and frees with the old size. What it calls is taken for
// the allocator only if no other code can change the state that free changes.

import type { Entry, Structure } from '../allocator.ts';
import { evaluate, type Flow, returningSteps } from '../evaluate.ts';
import { Op } from '../opcodes.ts';
import { dataIncludes } from '../read-data.ts';
import { signatureOf, type WasmModule } from '../read-module.ts';
import { callersOf, growersOf, usersOf } from '../search-code.ts';
import { byteLengthOf, isCalledFromOutside, isDefined } from '../survey-function.ts';
import {
  choicesOf,
  isCall,
  isComparison,
  isStore,
  Pseudo,
  paramOf,
  type Step,
  same,
  sourcesOf,
  type Value,
} from '../values.ts';
import { withForwardees } from './complete-entries.ts';
import { returnedBy } from './entry-of.ts';
import { resultOf } from './family.ts';

/** From malloc to the function that grows the memory, and from free to one that changes a list. */
const MAX_DEPTH = 3;
const MAX_REALLOC_BYTES = 3000;
/** A lower constant is a size or a flag, and no address of a variable. */
const LOWEST_ADDRESS = 1024;

export function findByRealloc(module: WasmModule): Structure | undefined {
  const growing = new Set(growersOf(module));
  for (let depth = 0, next = [...growing]; depth < MAX_DEPTH && next.length > 0; depth++) {
    const callers = callersOf(module, next);
    for (const index of callers.filter((caller) => byteLengthOf(module, caller) <= MAX_REALLOC_BYTES)) {
      const entries = entriesAround(module, evaluate(module, index, { keepCalls: true }), growing);
      const structure = entries && checked(module, withForwardees(module, entries));
      if (structure) return structure;
    }
    next = callers.filter((index) => !growing.has(index));
    for (const index of next) growing.add(index);
  }
  return undefined;
}

/** If this function is realloc: itself, and the alloc and free that it calls. */
function entriesAround(module: WasmModule, flow: Flow, growing: Set<number>): Entry[] | undefined {
  const { functionIndex, steps } = flow;
  const returned = returnedBy(module, flow).filter(({ step }) => step);
  const alloc = steps.find(
    (step) => isCall(step) && growing.has(step.immediate) && returned.some((v) => v.step === step),
  );
  const copy = alloc && copyInto(flow, alloc);
  const block = copy?.from;
  const address = paramOf(block);
  if (!alloc || !copy || address === undefined) return undefined;
  const free = steps.find(
    (step) =>
      isCall(step) &&
      step.start > copy.start &&
      isDefined(module, step.immediate) &&
      signatureOf(module, step.immediate)?.results.length === 0 &&
      step.operands.some((operand) => same(operand, block)),
  );
  // The new size is compared with the old one, and the alignment with neither.
  const oldSizes = [...(copy.length ? choicesOf(copy.length) : []), ...(free?.operands ?? [])];
  const isSize = (value: Value): boolean =>
    paramOf(value) !== undefined &&
    steps.some(
      (step) =>
        isComparison(step) &&
        step.operands.some((one) => same(one, value)) &&
        step.operands.some(
          (other) => !same(other, value) && paramOf(other) !== undefined && oldSizes.some((old) => same(old, other)),
        ),
    );
  const size = alloc.operands.findIndex(isSize);
  const isWhole = returned.every((value) => value.step === alloc || same(value, block));
  if (!free || size < 0 || !isWhole) return undefined;
  return [
    { kind: 'alloc', functionIndex: alloc.immediate, size },
    { kind: 'free', functionIndex: free.immediate, address: free.operands.findIndex((one) => same(one, block)) },
    { kind: 'realloc', functionIndex, address, size: paramOf(alloc.operands[size]) as number },
  ];
}

/** A call of memcpy, the instruction, or memcpy's own loop over bytes. */
function copyInto({ steps }: Flow, alloc: Step): { start: number; from?: Value; length?: Value } | undefined {
  for (const { op, operands, start } of steps) {
    const [to, from, length] = operands;
    if ((op === Op.memoryCopy || op === Op.call) && operands.length === 3 && to.step === alloc)
      return { start, from, length };
    if (op !== Op.i32Store8 || from.step?.op !== Op.i32Load8U || !sourcesOf(to).includes(alloc)) continue;
    const sources = sourcesOf(from.step.operands[0]).map(resultOf);
    return { start, from: sources.find((source) => paramOf(source) !== undefined) };
  }
  return undefined;
}

/** A copy of realloc in a caller may keep a block at a new size, and change no state that would give it away. */
function copyOfRealloc(module: WasmModule, entries: Entry[]): number | undefined {
  const indicesOf = (kind: Entry['kind']): number[] =>
    entries.flatMap((entry) => (entry.kind === kind ? entry.functionIndex : []));
  const [allocs, freeing] = [indicesOf('alloc'), callersOf(module, indicesOf('free'))];
  const isResize = (flow: Flow, call: Step): boolean => {
    const from = allocs.includes(call.immediate) && copyInto(flow, call)?.from;
    const isEither = (step: Step): boolean =>
      step.op === Pseudo.join &&
      [from, resultOf(call)].every((one) => step.operands.some((value) => same(one || undefined, value)));
    return Boolean(from) && flow.steps.some(isEither);
  };
  return callersOf(module, allocs)
    .filter((index) => freeing.includes(index) && !indicesOf('realloc').includes(index))
    .find((index) => {
      const flow = evaluate(module, index, { keepCalls: true });
      return flow.steps.some((step) => isCall(step) && isResize(flow, step));
    });
}

/** Checks that only the entries change the allocator's state. Undefined where alloc and free share no state. */
function checked(module: WasmModule, entries: Entry[]): Structure | undefined {
  const [alloc, free] = entries;
  const ofAlloc = variablesBelow(module, alloc.functionIndex);
  const state = variablesBelow(module, free.functionIndex).filter((address) => ofAlloc.includes(address));
  if (state.length === 0) return undefined;
  const name = dataIncludes(module, '/talc-') ? 'talc' : 'Rust global allocator';
  const structure: Structure = { name, mallocIndex: alloc.functionIndex, entries, probes: [], isSnapshot: false };
  const seen = new Set(entries.map(({ functionIndex }) => functionIndex));
  // Handing the state to an entry changes nothing unseen.
  const changesState = (flow: Flow): boolean =>
    variablesIn({ ...flow, steps: flow.steps.filter((step) => !(isCall(step) && seen.has(step.immediate))) }).some(
      (address) => state.includes(address),
    );
  const writers = usersOf(module, state).filter((index) => changesState(evaluate(module, index)));
  for (let next = writers; next.length > 0; next = callersOf(module, next)) {
    next = next.filter((index) => !seen.has(index));
    const unseen = next.find((index) => isCalledFromOutside(module, index));
    if (unseen !== undefined) return { ...structure, unseen };
    for (const index of next) seen.add(index);
  }
  const realloc = entries.find((entry) => entry.kind === 'realloc') as Entry & { kind: 'realloc' };
  const keepsBlocks = returnedBy(module, evaluate(module, realloc.functionIndex)).some(
    (value) => paramOf(value) === realloc.address,
  );
  return { ...structure, unseen: keepsBlocks ? copyOfRealloc(module, entries) : undefined };
}

function variablesBelow(module: WasmModule, functionIndex: number, depth = MAX_DEPTH): number[] {
  const flow = evaluate(module, functionIndex);
  const calls =
    depth > 0 ? returningSteps(flow).filter((step) => isCall(step) && isDefined(module, step.immediate)) : [];
  const callees = [...new Set(calls.map(({ immediate }) => immediate))];
  return [...variablesIn(flow), ...callees.flatMap((callee) => variablesBelow(module, callee, depth - 1))];
}

/** The static addresses that a function writes to or passes on. */
function variablesIn(flow: Flow): number[] {
  const passed = returningSteps(flow).flatMap((step) => (isCall(step) ? step.operands : []));
  return [
    ...storedIn(flow),
    ...passed.flatMap(({ step, offset }) => (!step && offset >= LOWEST_ADDRESS ? offset : [])),
  ];
}

function storedIn({ steps }: Flow): number[] {
  return steps
    .filter(isStore)
    .flatMap(({ operands: [address] }) => choicesOf(address).flatMap(({ step, offset }) => (step ? [] : offset)));
}
