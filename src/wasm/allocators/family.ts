import type { Operand, Probe } from '../allocator.ts';
import type { Flow } from '../evaluate.ts';
import { choicesOf, Pseudo, type Step, type Value } from '../values.ts';

/** An allocator's operation inside a function, which may be all of that function or a small part. */
export type Operation = {
  /** How to report it if the function as a whole cannot be an entry. */
  probes: Probe[];
  /** A call to malloc that is part of it. */
  inner?: Step;
} & (
  | { kind: 'alloc'; size: Value; align?: Value; results: Value[] }
  | { kind: 'free'; address: Value; step: Step }
  | { kind: 'realloc'; address: Value; size: Value; results: Value[] }
);

/** The code that searches the free lists. Everything else is found from it. */
export interface Malloc {
  operation: Operation;
  /** The address of a bitmap of free lists. Whatever changes the heap has a path that writes to it. */
  bitmap: Value;
}

/** The facts that identify one allocator's code, in whichever function it ends up. */
export interface Family {
  name: string;
  /** Malloc compares its request with one of these constants. `word` is the bytes in an address. */
  limits(word: number): number[];
  /** Malloc has this rare instruction or constant too, which spares evaluating most functions that have a limit. */
  isTelltale(op: number, immediate: number): boolean;
  mallocIn(flow: Flow): Malloc | undefined;
  freesIn(flow: Flow): Operation[];
  /** This many bytes from the bitmap on are zero until the first allocation. */
  blankBytes: number;
  /** What lies between a block's address and the header that the allocator's inner functions are passed. */
  headerWords: number;
  /** Where realloc starts trying to resize `address` in place, if it does so in this function. */
  resizeStart(steps: Step[], address: Value, size: Value, word: number): Step | undefined;
  /** What realloc was asked for, where it rounds that up before it calls malloc. */
  unrounded?(size: Value, word: number): Value | undefined;
  /** The aligned allocation, if any, that this call to malloc begins. */
  memalignAt?(flow: Flow, call: Step, request: Value): Operation | undefined;
}

/** How a probe at `at` can read a value. */
export function operandOf({ step, offset }: Value, at: number): Operand {
  return { taps: step?.taps.filter((tap) => tap.at <= at), constant: offset };
}

export function resultOf(step: Step): Value {
  return { step, offset: 0 };
}

export function allocProbe(
  { functionIndex }: Flow,
  at: number,
  { address, size, align }: { address: Value[]; size: Value; align?: Value },
): Probe & { kind: 'alloc' } {
  const read = (value: Value): Operand => operandOf(value, at);
  return {
    kind: 'alloc',
    functionIndex,
    at,
    address: address.map(read),
    size: read(size),
    align: align && read(align),
  };
}

export function freeOperation({ functionIndex }: Flow, step: Step, address: Value): Operation {
  const at = step.start;
  return {
    kind: 'free',
    address,
    step,
    probes: [{ kind: 'free', functionIndex, at, address: operandOf(address, at) }],
  };
}

/** Malloc finds a block in many ways. Its result is the first value in which they have all joined. */
export function mallocOperation(
  flow: Flow,
  { size, align }: { size: Value; align?: Value },
  isBlock: (value: Value) => boolean,
): Operation | undefined {
  const { steps, returned } = flow;
  const blocksIn = (value: Value): number => choicesOf(value).filter(isBlock).length;
  const joins = steps.filter(({ op, taps }) => op === Pseudo.join && taps.length > 0).map(resultOf);
  const counts = joins.map(blocksIn);
  const most = counts.reduce((a, b) => Math.max(a, b), 0);
  const result = joins[counts.indexOf(most)];
  const at = result?.step?.taps[0].at;
  if (most === 0 || at === undefined) return undefined;
  const results = choicesOf(returned && blocksIn(returned) === most ? returned : result);
  return { kind: 'alloc', size, align, results, probes: [allocProbe(flow, at, { address: [result], size, align })] };
}

/** Whether all that a probe reads has been on the stack before it. */
export function isReadable(probe: Probe): boolean {
  return Object.values(probe)
    .flat()
    .every((field) => typeof field !== 'object' || field.taps?.length !== 0);
}
