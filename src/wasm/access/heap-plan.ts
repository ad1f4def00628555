// What may be done to an allocator's blocks. A red zone is safe only if no code can learn of it and then use it, so an
// allocator that is not listed here has its heap left alone.

import type { Allocator, Entry } from '../allocator.ts';
import { External, Op } from '../opcodes.ts';
import { signatureOf, type WasmModule } from '../read-module.ts';
import { readNames } from '../read-names.ts';
import type { GuardedHeap } from '../rewrite/manifest.ts';
import { hasInstruction, isDefined, reachedFrom } from '../survey-function.ts';
import type { Landmarks } from './find-sites.ts';
import { plainAllocAmong } from './guard-entries.ts';

export interface HeapPlan extends Pick<GuardedHeap, 'redZones' | 'overhead'>, Pick<Landmarks, 'header'> {
  alloc: Extract<Entry, { kind: 'alloc' }>;
}

/** Other code reads the size in front of their blocks, and is shown it without the red zone. */
const HEADERS: Record<string, Pick<HeapPlan, 'header' | 'overhead'>> = {
  dlmalloc: { header: 'mask', overhead: 4 },
  emmalloc: { header: 'subtract', overhead: 8 },
};
const RUST = ['Rust global allocator', 'wee_alloc', 'talc', 'rlsf', 'lol_alloc'];
const PLAIN_C = ['malloc', 'custom', 'walloc'];

/** Returns the reason where there can be no plan. */
export function planHeap(module: WasmModule, allocator: Allocator): HeapPlan | string {
  const { name, entries, probes = [] } = allocator;
  if (isOpenToThreads(module)) return 'threads can share its memory';
  const isListed = name in HEADERS || [...RUST, ...PLAIN_C, 'mimalloc'].includes(name);
  if (!isListed || entries.some((entry) => entry.kind === 'realloc' && entry.inPlace))
    return `they do not support its allocator, ${name}`;
  const alloc = plainAllocAmong(module, entries);
  if (!alloc) return 'its allocator is merged into the code that calls it';
  if (name === 'dlmalloc' && isRustPort(module, allocator)) return { alloc, redZones: 'narrow' };
  if (name in HEADERS) return { alloc, ...HEADERS[name], redZones: 'full' };
  const freesInline = probes.some(({ kind }) => kind !== 'alloc');
  const isSafe = name !== 'mimalloc' && !freesInline && statesSizesPlainly(module, allocator) && !tellsSizes(module);
  return { alloc, redZones: isSafe ? 'full' : 'none' };
}

/** Threads are instances of one module on one memory, which they must therefore import. */
function isOpenToThreads({ memories, imports }: WasmModule): boolean {
  return memories[0].shared && imports.some(({ kind }) => kind === External.memory);
}

/**
 * Rust's port of dlmalloc panics if a chunk is much larger than the size that a free states, and that test is copied into
 * every caller. Its largest request leaves room for a page, unlike the original's.
 */
function isRustPort(module: WasmModule, { entries }: Allocator): boolean {
  const isLimit = (op: number, value: number): boolean => op === Op.i32Const && value < -65_560 && value > -65_620;
  const own = reachedFrom(
    module,
    entries.map(({ functionIndex }) => functionIndex),
  );
  return [...own].some((index) => isDefined(module, index) && hasInstruction(module, index, isLimit));
}

/** A stated size must grow by the red zone, so it must be clear which argument that is. */
function statesSizesPlainly(module: WasmModule, { entries }: Allocator): boolean {
  return entries.every((entry) => {
    if (entry.kind === 'alloc') return true;
    const extra = (signatureOf(module, entry.functionIndex)?.params.length ?? 0) - (entry.kind === 'free' ? 1 : 2);
    return entry.address === 0 && (extra === 0 || extra === 2);
  });
}

function tellsSizes(module: WasmModule): boolean {
  const names = [...readNames(module).functions.values(), ...module.exports.map(({ name }) => name)];
  return names.some((name) => /usable_size|malloc_size|block_size/.test(name));
}
