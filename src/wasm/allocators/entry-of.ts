import type { Entry, EntryShape, Probe } from '../allocator.ts';
import { evaluate, type Flow, returningSteps } from '../evaluate.ts';
import { Op } from '../opcodes.ts';
import { signatureOf, type WasmModule } from '../read-module.ts';
import { calleesOf, isDefined, reachedFrom } from '../survey-function.ts';
import { choicesOf, isCall, Pseudo, paramOf, plus, type Step, same, sourcesOf, type Value } from '../values.ts';
import { type Operation, resultOf } from './family.ts';

/**
 * The entry that a function is, if it does one operation on its parameters and returns the outcome. `entries` and
 * `probes` are those of the functions that it may call.
 */
export function entryOf(
  module: WasmModule,
  flow: Flow,
  inlined: Operation[],
  entries: Entry[],
  probes: Probe[] = [],
): Entry | undefined {
  const calls = flow.steps.filter(isCall);
  if (calls.some(({ immediate }) => probes.some(({ functionIndex }) => functionIndex === immediate))) return undefined;
  const called = calls.flatMap((call) => {
    const entry = entries.find(({ functionIndex }) => functionIndex === call.immediate);
    return entry && !inlined.some(({ inner }) => inner === call) ? operationOfCall(call, entry) : [];
  });
  const shape = shapeOf(module, flow, [...inlined, ...called]);
  // What it allocated after freeing the old block would seem to overlap that block.
  if (shape?.kind === 'realloc' && mayAllocateElsewhere(module, flow, entries)) return undefined;
  if (shape?.kind === 'free' && signatureOf(module, flow.functionIndex)?.results.length !== 0) return undefined;
  return shape && { ...shape, functionIndex: flow.functionIndex, shallow: true };
}

function operationOfCall(call: Step, entry: Entry): Operation {
  const { operands } = call;
  const results = [resultOf(call)];
  if (entry.kind === 'free') return { kind: 'free', address: operands[entry.address], step: call, probes: [] };
  const size = operands[entry.size];
  if (entry.kind === 'realloc') return { kind: 'realloc', address: operands[entry.address], size, results, probes: [] };
  return { kind: 'alloc', size, align: operands[entry.align ?? -1], results, probes: [] };
}

function shapeOf(module: WasmModule, flow: Flow, operations: Operation[]): EntryShape | undefined {
  const address = commonParam(operations.flatMap((operation) => (operation.kind === 'alloc' ? [] : operation.address)));
  const makers = operations.filter((operation) => operation.kind !== 'free');
  const [first] = operations;
  if (first?.kind === 'free' && operations.length === 1) {
    const isFree = address !== undefined && !dependsOnMore(flow, first.step, first.address);
    return isFree ? { kind: 'free', address } : undefined;
  }
  const size = commonParam(makers.map((operation) => operation.size));
  const results = makers.flatMap((operation) => operation.results);
  // A constant is a failure, or lies on a path that cannot be taken.
  const returned = returnedBy(module, flow).filter(({ step }) => step);
  const isResult = (value: Value): boolean => results.some((result) => same(result, value));
  if (size === undefined || returned.length === 0 || !returned.every(isResult)) return undefined;
  const align = commonParam(makers.flatMap((maker) => (maker.kind === 'alloc' && alignmentOf(maker.align)) || []));
  if (operations.every(({ kind }) => kind === 'alloc')) return { kind: 'alloc', size, align };
  const resizes = makers.some(({ kind }) => kind === 'realloc');
  return resizes && address !== undefined ? { kind: 'realloc', address, size, align } : undefined;
}

/** Compilers use the result of memcpy and memset, which is their first argument. In Rust they forward once more. */
export function returnedBy(module: WasmModule, { returned }: Flow, depth = 2): Value[] {
  return (returned ? choicesOf(returned) : []).flatMap((value) => {
    const { step, offset } = value;
    if (!step || !isCall(step) || step.operands.length !== 3 || !isDefined(module, step.immediate)) return value;
    const passed = depth > 0 ? returnedBy(module, evaluate(module, step.immediate), depth - 1) : [];
    return passed.length === 1 && paramOf(passed[0]) === 0 ? choicesOf(plus(step.operands[0], offset)) : value;
  });
}

function commonParam(values: Value[]): number | undefined {
  return values.every((value) => same(value, values[0])) ? paramOf(values[0]) : undefined;
}

/** An allocator raises an alignment to its minimum, so look through that. */
function alignmentOf(align: Value | undefined): Value | undefined {
  return align && choicesOf(align).find((choice) => paramOf(choice) !== undefined);
}

/** Whether reaching `free` depends on more than the block's address and header, and the allocator's own state. */
function dependsOnMore({ steps }: Flow, free: Step, address: Value): boolean {
  const isHeader = ({ op, operands: [from] }: Step): boolean =>
    op === Op.i32Load && from.step === address.step && from.offset < 0;
  const isForeign = ({ op, operands: [from] }: Step): boolean =>
    op === Pseudo.param || (op >= Op.i32Load && op < Op.i32Store && (from.step?.op ?? Op.globalGet) !== Op.globalGet);
  return steps
    .slice(0, steps.indexOf(free))
    .filter(({ op }) => op === Op.if || op === Op.brIf || op === Op.brTable)
    .map(({ operands }) => sourcesOf(operands[0]))
    .some((sources) => !sources.some(isHeader) && sources.some((step) => step !== address.step && isForeign(step)));
}

/** Whether a call that returns can lead to an entry, other than by being one. */
function mayAllocateElsewhere(module: WasmModule, flow: Flow, entries: Entry[]): boolean {
  const isEntry = (index: number): boolean => entries.some(({ functionIndex }) => functionIndex === index);
  const returning = returningSteps(flow);
  // The allocator's lock is the same in all of its entries.
  const shared = entries.flatMap(({ functionIndex }) => calleesOf(module, functionIndex));
  const callees = returning.filter(isCall).map(({ immediate }) => immediate);
  const others = callees.filter((index) => !isEntry(index) && !shared.includes(index));
  return (
    returning.some(({ op }) => op === Op.callIndirect) ||
    !others.every((index) => isDefined(module, index)) ||
    [...reachedFrom(module, others)].some(isEntry)
  );
}
