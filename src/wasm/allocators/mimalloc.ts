// Microsoft's mimalloc, from version 2 on.
//
// Its slow paths are functions of their own, and every copy of a fast path calls one. So the slow paths are found from
// one copy, and all copies from their callers. A caller that does nothing else is an entry. Any other gets probes.

import type { Entry, EntryShape, Structure } from '../allocator.ts';
import { evaluate, type Flow } from '../evaluate.ts';
import { Op } from '../opcodes.ts';
import { dataIncludes } from '../read-data.ts';
import { signatureOf, type WasmModule } from '../read-module.ts';
import { callersOf } from '../search-code.ts';
import { byteLengthOf, calleesOf, exitsBefore, hasInstruction, reachedFrom } from '../survey-function.ts';
import { ancestorsOf, choicesOf, isCall, Pseudo, paramOf, type Step, same, sourcesOf, type Value } from '../values.ts';
import { returnedBy } from './entry-of.ts';
import { allocProbe, freeOperation, isReadable, type Operation, operandOf, resultOf } from './family.ts';
import { alignedIn, givesIn, halfTestsIn, smallSizeOf, takesIn } from './mimalloc-paths.ts';

import {
  countsByOne,
  findFrees,
  findGeneric,
  freeShapeOf,
  MAX_OWN_BYTES,
  type Shape,
  slowCallOf,
} from './mimalloc-slow-paths.ts';

const COMPARE_AND_SWAP: number[] = [Op.i32AtomicCmpxchg, Op.i64AtomicCmpxchg];

/** Looks for the prefix that mimalloc's messages have in every build. */
export function containsMimalloc(module: WasmModule): boolean {
  return dataIncludes(module, 'mimalloc: ');
}

/** `others` are the functions of any other allocator, but for the one that Emscripten keeps for mimalloc. */
export function findMimalloc(module: WasmModule, others: number[]): Structure | undefined {
  const generic = containsMimalloc(module) && findGeneric(module);
  if (!generic || (others.length > 0 && !getsOwnMemory(module, generic.functionIndex, others))) return undefined;
  const frees = findFrees(module);
  return frees.length > 0 ? new Search(module, generic, frees).run() : undefined;
}

/**
 * Whether mimalloc gets its own memory. If not, it is a pool in another allocator's blocks, as in Python, and those are
 * traced.
 */
function getsOwnMemory(module: WasmModule, generic: number, others: number[]): boolean {
  const reached = new Set([generic]);
  for (const index of reached) {
    if (hasInstruction(module, index, (op) => op === Op.memoryGrow)) return true;
    for (const callee of calleesOf(module, index)) if (!others.includes(callee)) reached.add(callee);
  }
  return false;
}

/** Goes from the slow paths to their callers, and on through whatever passes a request along. */
class Search {
  private readonly module: WasmModule;
  private readonly structure: Structure;
  private readonly entries = new Map<number, Entry>();
  /** Functions that return a block for a size among their parameters, but are no entries: by that parameter. */
  private readonly forwarders = new Map<number, number>();
  /** What free's slow paths call. It is part of their work, and runs without its probes. */
  private readonly inside: Set<number>;
  private readonly flows = new Map<number, Flow>();

  constructor(module: WasmModule, generic: Entry, frees: Entry[]) {
    this.module = module;
    this.inside = reachedFrom(
      module,
      frees.map(({ functionIndex }) => functionIndex),
    );
    for (const entry of [generic, ...frees]) this.entries.set(entry.functionIndex, entry);
    this.structure = {
      name: 'mimalloc',
      mallocIndex: generic.functionIndex,
      entries: [],
      probes: [],
      isSnapshot: false,
    };
  }

  run(): Structure {
    const { module, entries, flows, structure } = this;
    const followed = new Set<number>();
    for (let next = [...entries.keys()]; next.length > 0; ) {
      for (const index of next) followed.add(index);
      const callers = callersOf(module, next).filter((index) => !entries.has(index));
      for (const index of callers)
        if (!flows.has(index) && (byteLengthOf(module, index) <= MAX_OWN_BYTES || countsByOne(module, index)))
          flows.set(index, evaluate(module, index));
      // An entry among them may make one of its callers an entry too.
      while ([...flows.values()].filter((flow) => this.classify(flow)).length > 0);
      next = [...entries.keys(), ...this.forwarders.keys()].filter((i) => !followed.has(i) && this.isInner(i));
    }
    this.countOwnBlocks();
    for (const flow of flows.values()) {
      const probes = this.operationsIn(flow)?.flatMap((operation) => operation.probes);
      if (!probes?.every(isReadable)) return { ...structure, unseen: flow.functionIndex };
      structure.probes.push(...probes);
    }
    return { ...structure, entries: [...entries.values()] };
  }

  /**
   * From version 3 on, a thread's first request also allocates that thread's own data, which is freed when it ends. So
   * the slow path must hide no more than the block that it returns.
   */
  private countOwnBlocks(): void {
    const path = [this.structure.mallocIndex];
    for (const functionIndex of path) {
      const size = this.forwarders.get(functionIndex) ?? 0;
      const entry = this.entries.get(functionIndex) ?? { kind: 'alloc', functionIndex, size };
      this.entries.set(functionIndex, { ...entry, shallow: true });
      this.flows.delete(functionIndex);
      for (const { step } of returnedBy(this.module, evaluate(this.module, functionIndex))) {
        if (step && isCall(step) && this.forwarders.has(step.immediate) && !path.includes(step.immediate))
          path.push(step.immediate);
      }
    }
  }

  /** Its inner functions are passed a heap before the size, or an alignment. The callers of the rest are the app. */
  private isInner(functionIndex: number): boolean {
    const entry = this.entries.get(functionIndex);
    if (!entry) return (signatureOf(this.module, functionIndex)?.params.length ?? 0) > 1;
    if (entry.kind === 'realloc') return entry.address > 0;
    return entry.kind === 'alloc' && entry.count === undefined && (entry.size > 0 || entry.align !== undefined);
  }

  /** Returns whether it learned something. */
  private classify(flow: Flow): boolean {
    const { functionIndex } = flow;
    if (byteLengthOf(this.module, functionIndex) > MAX_OWN_BYTES) return false;
    const shape = freeShapeOf(this.module, flow) ?? this.alignedShapeOf(flow) ?? this.shapeOf(flow);
    if (shape) {
      this.entries.set(functionIndex, { ...shape, functionIndex });
      this.forwarders.delete(functionIndex);
      return this.flows.delete(functionIndex);
    }
    const size = this.forwarders.has(functionIndex) ? undefined : this.forwardedSizeOf(flow);
    if (size !== undefined) this.forwarders.set(functionIndex, size);
    return size !== undefined;
  }

  /** The blocks that a function takes or is given by a call, with their sizes. */
  private requestsIn(flow: Flow): { block: Value; size?: Value; align?: Value; step: Step }[] {
    const calls = flow.steps.filter(isCall).flatMap((step) => {
      const entry = this.entries.get(step.immediate);
      const size = entry?.kind === 'free' ? undefined : (entry?.size ?? this.forwarders.get(step.immediate));
      if (size === undefined) return [];
      // Calloc's size is a product, and none of its operands.
      const isWhole = !(entry?.kind === 'alloc' && entry.count !== undefined);
      return {
        block: resultOf(step),
        size: isWhole ? step.operands[size] : undefined,
        align: step.operands[entry?.align ?? -1],
        step,
      };
    });
    const takes = takesIn(flow).map((take) => {
      const slowCall = slowCallOf(this.module, flow, take);
      const size = calls.find(({ step }) => step === slowCall)?.size ?? smallSizeOf(take, flow.word);
      return { block: take.block, size, step: take.store };
    });
    return [...calls, ...takes];
  }

  private forwardedSizeOf(flow: Flow): number | undefined {
    const returned = returnedBy(this.module, flow);
    return paramOf(this.requestsIn(flow).find(({ block }) => returned.some((value) => same(value, block)))?.size);
  }

  private alignedShapeOf(flow: Flow): EntryShape | undefined {
    const requests = this.requestsIn(flow);
    const aligned = alignedIn(flow, requests);
    if (!aligned || !returnedBy(this.module, flow).some(({ step }) => step === aligned.result)) return undefined;
    const paramsIn = (values: (Value | undefined)[]): number[] => [
      ...new Set(
        values.flatMap((value) => (value ? sourcesOf(value) : []).flatMap((step) => paramOf(resultOf(step)) ?? [])),
      ),
    ];
    const ofAlign = paramsIn([aligned.mask]);
    const sizes = paramsIn(requests.map(({ size }) => size)).filter((param) => !ofAlign.includes(param));
    return sizes.length === 1 ? { kind: 'alloc', size: sizes[0], align: paramOf(aligned.align) } : undefined;
  }

  /** For a function with a fast path, all of whose work is one request on its parameters. */
  private shapeOf(flow: Flow): Shape | undefined {
    const requests = this.requestsIn(flow);
    const [size] = requests.map((request) => request.size);
    const returned = returnedBy(this.module, flow).filter((value) => !this.isFailure(value));
    const isRequested = (value: Value): boolean => requests.some(({ block }) => same(block, value));
    if (!size || returned.length === 0 || !requests.every((request) => same(request.size, size))) return undefined;
    const resized = this.resizedIn(flow, size);
    if (resized) {
      const [address, position] = [paramOf(resized.block), paramOf(size)];
      const isWhole = returned.every((value) => isRequested(value) || same(value, resized.block));
      return isWhole && address !== undefined && position !== undefined
        ? { kind: 'realloc', address, size: position }
        : undefined;
    }
    if (takesIn(flow).length === 0 || this.freedIn(flow).length > 0 || !returned.every(isRequested)) return undefined;
    const calls = requests.map(({ step }) => step).filter(isCall);
    const [position, shallow] = [paramOf(size), calls.every(({ immediate }) => this.entries.has(immediate))];
    const [passed] = calls.flatMap(({ immediate, operands }) => {
      const entry = this.entries.get(immediate);
      return entry?.kind === 'realloc' ? operands[entry.address] : [];
    });
    if (passed) {
      const address = paramOf(passed);
      return address === undefined || position === undefined ? undefined : { kind: 'realloc', address, size: position };
    }
    const align = paramOf(requests.find((request) => request.align)?.align);
    const shape: EntryShape | undefined =
      position === undefined ? productOf(size) : { kind: 'alloc', size: position, align };
    return shape && { ...shape, shallow };
  }

  /** With no handler linked in, what retries after `new` has failed can only fail too. */
  private isFailure({ step }: Value): boolean {
    if (!step || !isCall(step)) return !step;
    const callee = this.flows.get(step.immediate);
    return callee !== undefined && returnedBy(this.module, callee).every((value) => !value.step);
  }

  private freedIn(flow: Flow): Value[] {
    return [...this.passedToFree(flow), ...givesIn(flow).map(({ block }) => block)];
  }

  private passedToFree(flow: Flow): Value[] {
    return flow.steps.filter(isCall).flatMap(({ immediate, operands }) => {
      const entry = this.entries.get(immediate);
      return entry?.kind === 'free' ? operands[entry.address] : [];
    });
  }

  /** The block that realloc, in this function, may keep at a new size. */
  private resizedIn(flow: Flow, size: Value): { test: Step; block: Value } | undefined {
    for (const { test, whole } of halfTestsIn(flow).filter((half) => same(half.size, size))) {
      const steps = ancestorsOf(whole).flatMap((step) => [step, ...step.operands.flatMap((value) => value.step ?? [])]);
      const block = this.freedIn(flow).find(({ step }) => steps.includes(step as Step));
      if (block) return { test, block };
    }
    return undefined;
  }

  /** Undefined where something cannot be followed. */
  private operationsIn(flow: Flow): Pick<Operation, 'probes'>[] | undefined {
    const { functionIndex } = flow;
    const requests = this.requestsIn(flow);
    // From version 3 on a free from another thread is copied too, and it counts nothing that would give it away.
    const swaps = (): boolean => flow.steps.some(({ op }) => COMPARE_AND_SWAP.includes(op));
    if (alignedIn(flow, requests) || (givesIn(flow).length > 0 && !this.inside.has(functionIndex) && swaps()))
      return undefined;
    // A block that another thread has freed joins its page by the same steps later, but with no slow path beside them.
    const passed = this.passedToFree(flow);
    const gives = givesIn(flow).filter(({ block }) =>
      passed.some((value) => choicesOf(value).some((one) => same(one, block)) || same(value, block)),
    );
    const operations: Pick<Operation, 'probes'>[] = gives.map(({ store, block }) => freeOperation(flow, store, block));
    for (const { block, size, step } of requests) {
      if (isCall(step)) continue;
      if (!size) return undefined;
      operations.push({ probes: [allocProbe(flow, step.start, { address: [block], size })] });
    }
    for (const { size } of halfTestsIn(flow)) {
      const resized = this.resizedIn(flow, size);
      const at = resized?.test.start ?? 0;
      const isMove = ({ start, operands }: Step): boolean => start > at && operands.some((value) => same(value, size));
      const move = flow.steps.find((step) => step.op !== Pseudo.join && isMove(step))?.start;
      if (!resized || move === undefined) continue;
      const exits = exitsBefore(this.module, functionIndex, at, move);
      const [address, newSize] = [operandOf(resized.block, at), operandOf(size, at)];
      operations.push({ probes: [{ kind: 'resize', functionIndex, at, address, size: newSize, move, exits }] });
    }
    return operations;
  }
}

/** Calloc multiplies, unless the count is 1. */
function productOf(size: Value): EntryShape | undefined {
  const sources = sourcesOf(size);
  const params = sources.flatMap((step) => paramOf(resultOf(step)) ?? []);
  const isProduct = sources.some(({ op }) => op === Op.i32Mul || op === Op.i64Mul) && params.length === 2;
  const isPlain = choicesOf(size).every(({ offset }) => offset === 0) && !sources.some(({ op }) => op === Op.i32Load);
  return isProduct && isPlain ? { kind: 'alloc', count: Math.min(...params), size: Math.max(...params) } : undefined;
}
