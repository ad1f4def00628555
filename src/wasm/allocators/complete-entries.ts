// A name says what a function does, but not that it is the only way into the allocator. Where we do not know the
// allocator's structure, these checks hold for any allocator.

import type { Entry } from '../allocator.ts';
import { evaluate, type Flow, returningSteps } from '../evaluate.ts';
import { Op } from '../opcodes.ts';
import { signatureOf, type WasmModule } from '../read-module.ts';
import { callersOf, usersOf } from '../search-code.ts';
import { calleesOf, hasInstruction, isCalledFromOutside, isDefined, reachedFrom } from '../survey-function.ts';
import { isCall, Pseudo, paramOf, type Step, same, type Value } from '../values.ts';
import { returnedBy } from './entry-of.ts';

/** What a function that only forwards may hold besides its call: a test for null, and the stack pointer. */
const FORWARDING: number[] = [Pseudo.param, Pseudo.join, Op.i32Eqz, Op.if, Op.brIf, Op.globalGet];

/** Adds the functions that entries merely forward to, since the module's own code calls those directly. */
export function withForwardees(module: WasmModule, entries: Entry[]): Entry[] {
  const all = new Map(entries.map((entry) => [entry.functionIndex, entry]));
  for (const entry of all.values()) {
    const inner = forwardeeOf(module, entry);
    if (inner && !all.has(inner.functionIndex)) all.set(inner.functionIndex, inner);
  }
  return [...all.values()];
}

function forwardeeOf(module: WasmModule, entry: Entry): Entry | undefined {
  const flow = evaluate(module, entry.functionIndex, { keepCalls: true });
  const [call, more] = flow.steps.filter(({ op }) => !FORWARDING.includes(op));
  if (!call || more || !isCall(call) || !isDefined(module, call.immediate)) return undefined;
  const resultCount = (index: number): number | undefined => signatureOf(module, index)?.results.length;
  if (resultCount(call.immediate) !== resultCount(entry.functionIndex)) return undefined;
  if (!returnedBy(module, flow).every(({ step, offset }) => !step || (step === call && offset === 0))) return undefined;
  const inner: Record<string, unknown> = { ...entry, functionIndex: call.immediate };
  for (const [role, position] of Object.entries(entry)) {
    if (typeof position !== 'number' || role === 'functionIndex') continue;
    const passedAt = call.operands.findIndex((operand) => paramOf(operand) === position);
    const isOptional = role === 'align' || role === 'oldSize' || (role === 'size' && entry.kind === 'free');
    if (passedAt < 0 && !isOptional) return undefined;
    inner[role] = passedAt < 0 ? undefined : passedAt;
  }
  return inner as Entry;
}

/** The calls, at any depth, whose results become an entry's result, with what is added to them on the way. */
export function producersOf(module: WasmModule, functionIndex: number): Map<number, number> {
  const producers = new Map([[functionIndex, 0]]);
  for (const [index, added] of producers) {
    for (const { step, offset } of returnedBy(module, evaluate(module, index, { keepCalls: true }))) {
      if (step && isCall(step) && isDefined(module, step.immediate) && !producers.has(step.immediate)) {
        producers.set(step.immediate, added + offset);
      }
    }
  }
  return producers;
}

/** A function through which blocks can be made or freed without passing an entry. */
export function bypassOf(module: WasmModule, entries: Entry[], hasDebugNames: boolean): number | undefined {
  const indices = entries.map(({ functionIndex }) => functionIndex);
  const frees = entries.flatMap((entry) =>
    entry.kind === 'free' ? { entry, flow: evaluate(module, entry.functionIndex, { keepCalls: true }) } : [],
  );
  const inner = [
    ...entries.flatMap(({ kind, functionIndex }) =>
      kind === 'free' ? [] : [...producersOf(module, functionIndex).keys()],
    ),
    // A debug build hands blocks to its checks too, and in it no other way to free is without a name.
    ...(hasDebugNames ? [] : frees).flatMap(({ entry, flow }) => consumersIn(module, flow, entry.address)),
  ].filter((index) => !indices.includes(index) && changesState(module, index));
  const inside = reachedFrom(module, indices);
  const lists = frees.flatMap(({ flow }) => updatedAddresses(flow));
  const listUpdaters = usersOf(module, lists).filter(
    (index) =>
      !inside.has(index) &&
      updatedAddresses(evaluate(module, index, { keepCalls: true })).some((address) => lists.includes(address)),
  );
  const seen = new Set([...indices, ...inner]);
  for (let next = [...listUpdaters, ...callersOf(module, inner)]; next.length > 0; next = callersOf(module, next)) {
    next = next.filter((index) => !seen.has(index) && !isOwnCallback(module, index, inside, lists));
    const exposed = next.find((index) => isCalledFromOutside(module, index));
    if (exposed !== undefined) return exposed;
    for (const index of next) seen.add(index);
  }
  return undefined;
}

/** A function that the allocator calls through a table, and hands its lists to, as wee_alloc does to refill one. */
function isOwnCallback(module: WasmModule, functionIndex: number, inside: Set<number>, lists: number[]): boolean {
  const signature = JSON.stringify(signatureOf(module, functionIndex));
  const callsIt = (op: number, type: number): boolean =>
    op === Op.callIndirect && JSON.stringify(module.types[type]) === signature;
  const namesList = (op: number, value: number): boolean =>
    op >= Op.i32Load && op <= Op.i32Const && lists.includes(value);
  return (
    lists.length > 0 &&
    module.referencedFunctions.has(functionIndex) &&
    !hasInstruction(module, functionIndex, namesList) &&
    [...inside].some((index) => hasInstruction(module, index, callsIt))
  );
}

/** Builds that check each memory access, such as with SAFE_HEAP, read even the new block's address through a call. */
function changesState(module: WasmModule, functionIndex: number): boolean {
  const isWrite = (op: number): boolean =>
    (op >= Op.i32Store && op <= Op.i64Store32) || op === Op.globalSet || op === Op.memoryGrow || op === Op.callIndirect;
  const helpers = calleesOf(module, functionIndex).filter((index) => signatureOf(module, index)?.params.length);
  return [functionIndex, ...reachedFrom(module, helpers)].some((index) => hasInstruction(module, index, isWrite));
}

/** The functions without a result to which free hands its block. */
function consumersIn(module: WasmModule, flow: Flow, addressParam: number): number[] {
  const isBlock = ({ step }: Value): boolean => paramOf({ step, offset: 0 }) === addressParam;
  const isConsumer = ({ op, immediate, operands }: Step): boolean =>
    op === Op.call &&
    isDefined(module, immediate) &&
    signatureOf(module, immediate)?.results.length === 0 &&
    operands.some(isBlock);
  return returningSteps(flow)
    .filter(isConsumer)
    .map(({ immediate }) => immediate);
}

/** The static addresses that a function reads, and overwrites with something other than a constant or a count. */
function updatedAddresses({ steps }: Flow): number[] {
  const loads = steps.filter(({ op, operands }) => op === Op.i32Load && !operands[0].step);
  return steps.flatMap(({ op, operands: [address, value] }) => {
    const own = op === Op.i32Store && value.step ? loads.filter(({ operands }) => same(operands[0], address)) : [];
    return own.length > 0 && !own.includes(value.step as Step) ? address.offset : [];
  });
}
