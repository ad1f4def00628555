import type { Entry, Probe } from '../allocator.ts';
import type { Flow } from '../evaluate.ts';
import { Op } from '../opcodes.ts';
import type { WasmModule } from '../read-module.ts';
import { calleesOf, exitsBefore, isShort } from '../survey-function.ts';
import { isCall, plus, type Step, same, sourcesOf, type Value } from '../values.ts';
import { allocProbe, type Family, type Operation, operandOf, resultOf } from './family.ts';

/** What is known of a heap by the time that one of its functions is searched. */
export interface Known {
  family: Family;
  malloc?: Entry;
  /** The functions that hold free's code. */
  frees: Set<number>;
}

/** Every operation in a function but malloc itself and plain calls to entries. */
export function operationsIn(module: WasmModule, flow: Flow, { family, malloc, frees }: Known): Operation[] {
  const operations = family.freesIn(flow);
  if (malloc?.kind !== 'alloc') return operations;
  const calls = flow.steps.filter(isCall);
  const isFree = (index: number): boolean =>
    frees.has(index) || (isShort(module, index) && calleesOf(module, index).some((callee) => frees.has(callee)));
  const freed = [
    ...calls.flatMap(({ immediate, operands }) => (isFree(immediate) ? operands : [])),
    ...operations.flatMap((operation) => (operation.kind === 'free' ? operation.address : [])),
  ];
  for (const call of calls.filter(({ immediate }) => immediate === malloc.functionIndex)) {
    const request = call.operands[malloc.size];
    const operation =
      family.memalignAt?.(flow, call, request) ?? reallocAt(module, family, flow, { call, request, freed });
    if (operation) operations.push(operation);
  }
  return operations;
}

/** Realloc tries to resize a block in place. Failing that, it calls malloc, and frees the block. */
function reallocAt(
  module: WasmModule,
  family: Family,
  flow: Flow,
  { call, request, freed }: { call: Step; request: Value; freed: Value[] },
): Operation | undefined {
  const { functionIndex, steps, word } = flow;
  const headerSize = family.headerWords * word;
  const size = family.unrounded?.(request, word) ?? request;
  const before = steps.slice(0, steps.indexOf(call));
  // For a null block realloc calls malloc too, but then it writes nothing to the new one.
  const isFilled = steps.some(
    ({ op, operands }) =>
      (op === Op.call || op === Op.memoryCopy || op === Op.i32Store8) &&
      operands.length > 1 &&
      sourcesOf(operands[0]).includes(call),
  );
  for (const address of isFilled ? freed : []) {
    const header = plus(address, -headerSize);
    // The attempt may be a function of its own, which is passed the header and a size.
    const delegated = before.find((step) => isCall(step) && step.operands.slice(0, -1).some((x) => same(x, header)));
    const inline = family.resizeStart(before, address, size, word);
    const start = inline && !(delegated && delegated.start < inline.start) ? inline : delegated;
    if (!start) continue;
    const [at, move] = [start.start, call.start];
    const exits = exitsBefore(module, functionIndex, at, move);
    const probes: Probe[] = [
      { kind: 'resize', functionIndex, at, address: operandOf(address, at), size: operandOf(size, at), move, exits },
    ];
    const block = resultOf(call);
    if (size !== request)
      probes.push({ ...allocProbe(flow, call.taps[0].at, { address: [block], size }), inner: move });
    const results = [address, block, ...(delegated ? [plus(resultOf(delegated), headerSize)] : [])];
    return { kind: 'realloc', address, size, results, probes, inner: call };
  }
  return undefined;
}
