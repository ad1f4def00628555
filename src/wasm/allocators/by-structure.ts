import type { Structure } from '../allocator.ts';
import { evaluate, type Flow } from '../evaluate.ts';
import { External, narrowed, Op } from '../opcodes.ts';
import { initialBytes } from '../read-data.ts';
import { is64, signatureOf, type WasmModule } from '../read-module.ts';
import { callersOf, searchNumbers, usersOf } from '../search-code.ts';
import { byteLengthOf, calleesOf, hasInstruction, isCalledFromOutside, reachedFrom } from '../survey-function.ts';
import { isConstant, Pseudo, type Value } from '../values.ts';
import { dlmalloc } from './dlmalloc.ts';
import { emmalloc } from './emmalloc.ts';
import { entryOf } from './entry-of.ts';
import { type Family, isReadable, type Malloc, type Operation } from './family.ts';
import { operationsIn } from './operations-in.ts';
import { withRustLayouts } from './rust-layouts.ts';

const FAMILIES = [dlmalloc, emmalloc];
/** The least code that a malloc can have. Whatever searches free lists is longer. */
const MIN_MALLOC_BYTES = 300;
/** A module built for dynamic linking exports all of its libc. These change the heap, and are all but never called. */
const RARE_EXPORT =
  /^_?(dl|emmalloc_)?(bulk_free|independent_|realloc_(in_place|try|uninit)|aligned_realloc_uninit|blank_slate|(malloc_)?trim)/;

/** Finds each allocator's malloc, and from it all other code that changes the same heap. */
export function findByStructure(module: WasmModule): Structure[] {
  const [word, constant] = is64(module) ? [8, Op.i64Const] : [4, Op.i32Const];
  // A negative limit is one byte of signed LEB128, or as an i64 the low half of five.
  const limits = FAMILIES.flatMap((family) => family.limits(word).map((n) => (n < 0 && word === 4 ? n & 0x7f : n)));
  const isCompared = (before: number, after: number): boolean =>
    before === constant && ((narrowed(after) >= Op.i32LtU && narrowed(after) <= Op.i32GeU) || after === Op.localSet);
  return searchNumbers(module, limits, isCompared)
    .filter((index) => byteLengthOf(module, index) >= MIN_MALLOC_BYTES)
    .flatMap((index) =>
      FAMILIES.flatMap((family) => {
        const has = (test: Family['isTelltale']): boolean => hasInstruction(module, index, test);
        const own = family.limits(word);
        const isLimit = (op: number, value: number): boolean => op === constant && own.includes(value);
        if (!has(isLimit) || !has(family.isTelltale)) return [];
        const flow = evaluate(module, index);
        const malloc = family.mallocIn(flow);
        return malloc && isVariable(malloc.bitmap) ? followHeap(module, family, flow, malloc) : [];
      }),
    );
}

/** Static, or an offset from a parameter or a global. An address that is computed belongs to other code, such as bzip2. */
function isVariable({ step }: Value): boolean {
  return !step || step.op === Pseudo.param || step.op === Op.globalGet;
}

/**
 * Starts at the functions that write the bitmap. One that holds no operation is a helper, such as dispose_chunk, and
 * then its callers must hold one. If that leads outside the module, something changes the heap unseen.
 */
function followHeap(module: WasmModule, family: Family, mallocFlow: Flow, malloc: Malloc): Structure {
  const { functionIndex: mallocIndex } = mallocFlow;
  const isSnapshot = !malloc.bitmap.step && initialBytes(module, malloc.bitmap.offset, family.blankBytes).some(Boolean);
  const structure: Structure = { name: family.name, mallocIndex, entries: [], probes: [], isSnapshot };
  const ownHelpers = calleesOf(module, mallocIndex);
  const writers = writersOf(module, mallocFlow, malloc.bitmap);
  const found = new Map<Flow, Operation[]>([[mallocFlow, [malloc.operation]]]);
  const mallocEntry = entryOf(module, mallocFlow, [malloc.operation], []);
  const seen = new Set([mallocIndex]);
  const frees = new Set<number>();
  if (!mallocEntry) found.get(mallocFlow)?.push(...family.freesIn(mallocFlow));
  // What emmalloc's malloc calls is shared only with its constructor, and part of it looks like free.
  const isOwn = ({ functionIndex }: Flow): boolean =>
    family === emmalloc &&
    ownHelpers.includes(functionIndex) &&
    signatureOf(module, functionIndex)?.results.length === 1;
  for (let flows = writers.filter((flow) => !isOwn(flow)); flows.length > 0; ) {
    const helpers: number[] = [];
    for (const flow of flows) if (family.freesIn(flow).length > 0) frees.add(flow.functionIndex);
    for (const flow of flows) {
      const { functionIndex } = flow;
      seen.add(functionIndex);
      const operations = operationsIn(module, flow, { family, malloc: mallocEntry, frees });
      if (operations.length > 0) found.set(flow, operations);
      else if (!isCalledFromOutside(module, functionIndex) || isRareExport(module, functionIndex))
        helpers.push(functionIndex);
      else return { ...structure, unseen: functionIndex };
    }
    flows = callersOf(module, helpers).flatMap((index) => (seen.has(index) ? [] : evaluate(module, index)));
    flows = flows.filter((flow) => !isOwn(flow));
  }
  // Whether a function can be an entry depends on what it calls, and realloc calls all the others.
  const resizes = (operations: Operation[]): number => Number(operations.some(({ kind }) => kind === 'realloc'));
  for (const [flow, operations] of [...found].sort((a, b) => resizes(a[1]) - resizes(b[1]))) {
    const entry = entryOf(module, flow, operations, structure.entries, structure.probes);
    const probes = operations.flatMap((operation) => operation.probes);
    if (entry) structure.entries.push(entry);
    else if (probes.every(isReadable)) structure.probes.push(...probes);
    else return { ...structure, unseen: flow.functionIndex };
  }
  return family === dlmalloc ? withRustLayouts(module, structure) : structure;
}

function writersOf(module: WasmModule, mallocFlow: Flow, bitmap: Value): Flow[] {
  if (bitmap.step?.op === Pseudo.param) return sharedHelpersOf(module, mallocFlow.functionIndex);
  // In position-independent code the address is an offset from a global.
  const isBitmap = ({ step, offset }: Value): boolean =>
    offset === bitmap.offset && step?.op === bitmap.step?.op && step?.immediate === bitmap.step?.immediate;
  return usersOf(module, [bitmap.offset])
    .filter((index) => index !== mallocFlow.functionIndex)
    .map((index) => evaluate(module, index))
    .filter(({ steps }) =>
      steps.some(({ op, operands }) => (op === Op.i32Store || op === Op.i64Store) && isBitmap(operands[0])),
    );
}

/**
 * In old Rust, and where a crate makes an allocator of its own, the state is a parameter and has no address to search for.
 * Malloc still shares with free and realloc the helpers that unlink a chunk, which clear a bit by rotating -2.
 */
function sharedHelpersOf(module: WasmModule, mallocIndex: number): Flow[] {
  return [...reachedFrom(module, [mallocIndex])]
    .filter((index) => index !== mallocIndex && hasInstruction(module, index, (op) => op === Op.i32Rotl))
    .map((index) => evaluate(module, index))
    .filter(({ steps }) => steps.some(({ op, operands }) => op === Op.i32Rotl && isConstant(operands[0], -2)));
}

function isRareExport({ exports }: WasmModule, functionIndex: number): boolean {
  return exports.some(
    ({ kind, index, name }) => kind === External.function && index === functionIndex && RARE_EXPORT.test(name),
  );
}
