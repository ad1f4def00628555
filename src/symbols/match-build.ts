// Checks that debug data belongs to the code that ran. No lines are better than wrong ones.

import { decodedMappings, type TraceMap } from '@jridgewell/trace-mapping';
import { Op, Section } from '../wasm/opcodes.ts';
import { customSection, instructionsOf, type WasmModule } from '../wasm/read-module.ts';
import { bodyOf } from './module-symbols.ts';
import type { Call, ModuleUse } from './module-use.ts';
import { spanAt } from './sorted.ts';

/** One or two calls would fit somewhere in any build. */
const MIN_CALLS_FOR_SHIFT = 3;
const SAMPLED_MAPPINGS = 64;
const CALLS = new Set<number>([Op.call, Op.callIndirect, Op.callRef]);
const TAIL_CALLS = new Set<number>([Op.returnCall, Op.returnCallIndirect, Op.returnCallRef]);

type Sections = Pick<WasmModule, 'bytes' | 'sections'>;

interface Outline {
  /** By offset: the function that a direct call names, else -1. */
  calls: Map<number, number>;
  hasTailCall: boolean;
}

/**
 * How much further into `build` the traced code lies: stripping can move it, by dropping or re-encoding what comes
 * before. Undefined unless every frame that was waiting in a call stands at a fitting call of `build`.
 */
export function findShift(build: WasmModule, { functions, calls }: ModuleUse): number | undefined {
  if (![...functions].every((index) => bodyOf(build, index))) return undefined;
  const outlines = new Map<number, Outline>();
  const outlineOf = (index: number): Outline => {
    const outline = outlines.get(index) ?? readOutline(build, index);
    outlines.set(index, outline);
    return outline;
  };
  const fits = ({ functionIndex, offset, callee }: Call, shift: number): boolean => {
    const target = outlineOf(functionIndex).calls.get(offset + shift);
    if (target === undefined) return false;
    // Imports, indirect calls and tail calls can all lead anywhere.
    return callee === undefined || target === callee || !bodyOf(build, target) || outlineOf(target).hasTailCall;
  };
  if (calls.every((call) => fits(call, 0))) return 0;
  if (calls.length < MIN_CALLS_FOR_SHIFT) return undefined;
  const candidates = [...outlineOf(calls[0].functionIndex).calls.keys()].map((offset) => offset - calls[0].offset);
  const shifts = candidates.filter((shift) => calls.every((call) => fits(call, shift)));
  return shifts.length === 1 ? shifts[0] : undefined;
}

function readOutline(build: WasmModule, functionIndex: number): Outline {
  const outline: Outline = { calls: new Map(), hasTailCall: false };
  for (const reader = instructionsOf(build, functionIndex); !reader.done; ) {
    const opcode = reader.next();
    if (CALLS.has(opcode)) outline.calls.set(reader.start, opcode === Op.call ? reader.immediate : -1);
    outline.hasTailCall ||= TAIL_CALLS.has(opcode);
  }
  return outline;
}

export function buildIdsDiffer(a: Sections, b: Sections): boolean {
  const [first, second] = [a, b].map((file) => customSection(file, 'build_id')?.rest().join());
  return first !== undefined && second !== undefined && first !== second;
}

export function hasCode({ sections }: Sections): boolean {
  return sections.some(({ id }) => id === Section.code);
}

/** In the right map, mappings start at instructions. In another, about every second one does. */
export function mapFitsBinary(map: TraceMap, binary: WasmModule): boolean {
  const lines = decodedMappings(map);
  const offsets = (lines[0] ?? []).filter((segment) => segment.length > 1).map(([offset]) => offset);
  const step = Math.ceil(offsets.length / SAMPLED_MAPPINGS);
  const sample = offsets.filter((_, i) => i % step === 0);
  const misses = sample.filter((offset) => !isBoundary(binary, offset));
  return sample.length > 0 && misses.length <= sample.length / 10;
}

/** A function's header and its end count too. */
function isBoundary(binary: WasmModule, offset: number): boolean {
  const { bodies, importedFunctionCount } = binary;
  const body = spanAt(bodies, offset);
  if (!body) return bodies.length > 0 && offset <= bodies[bodies.length - 1].end && offset >= bodies[0].start - 5;
  const reader = instructionsOf(binary, importedFunctionCount + bodies.indexOf(body));
  if (offset <= reader.position) return true;
  while (reader.position < offset) reader.next();
  return reader.position === offset;
}
