// Rust's entry points state a block's size and alignment, and forward to an allocator that takes less.

import type { Entry, Structure } from '../allocator.ts';
import { evaluate } from '../evaluate.ts';
import { signatureOf, type WasmModule } from '../read-module.ts';
import { callersOf } from '../search-code.ts';
import { byteLengthOf } from '../survey-function.ts';
import { entryOf } from './entry-of.ts';
import { usesWasmBindgen } from './wasm-bindgen.ts';

/** A function that only forwards is shorter than this. */
const MAX_FORWARDER_BYTES = 400;

/** The glue of wasm-bindgen frees strings with a size and an alignment that it did not allocate them with. */
export function misstatesLayouts(module: WasmModule): boolean {
  return usesWasmBindgen(module);
}

/** Adds the entries that pick malloc or memalign by alignment. If all of Rust's four survive, frees are checked too. */
export function withRustLayouts(module: WasmModule, structure: Structure): Structure {
  const { probes } = structure;
  const entries = [...structure.entries];
  const indicesOf = (test: (entry: Entry) => boolean): number[] => entries.filter(test).map((e) => e.functionIndex);
  const paramCount = ({ functionIndex }: Entry): number => signatureOf(module, functionIndex)?.params.length ?? 0;
  const otherCallersOf = (callees: number[]): number[] =>
    callersOf(module, callees).filter((index) => !entries.some(({ functionIndex }) => functionIndex === index));
  const forwarderAt = (index: number): Entry | undefined =>
    byteLengthOf(module, index) <= MAX_FORWARDER_BYTES
      ? entryOf(module, evaluate(module, index), [], entries, probes)
      : undefined;

  const memaligns = indicesOf((entry) => entry.kind === 'alloc' && entry.align !== undefined && entry.size !== 0);
  for (const entry of otherCallersOf(memaligns).map(forwarderAt)) if (entry?.align !== undefined) entries.push(entry);

  const isRustAlloc = (entry: Entry): boolean => entry.kind === 'alloc' && entry.size === 0 && entry.align === 1;
  if (probes.length > 0 || misstatesLayouts(module) || !entries.some(isRustAlloc)) return { ...structure, entries };
  // The other two parameters of dealloc are unused, so only its place as the one way to free says what they are.
  const inner = indicesOf((entry) => (entry.kind === 'free' ? paramCount(entry) < 3 : entry.align === undefined));
  const outer = otherCallersOf(inner);
  const dealloc = outer.length === 1 ? forwarderAt(outer[0]) : undefined;
  if (dealloc?.kind === 'free') entries.push(dealloc);
  else if (outer.length > 0) return { ...structure, entries };
  const withLayout = (entry: Entry): Entry => {
    if (entry.kind === 'free' && entry.address === 0 && paramCount(entry) === 3) return { ...entry, size: 1, align: 2 };
    const isRustRealloc = entry.kind === 'realloc' && entry.address === 0 && entry.align === 2 && entry.size === 3;
    return isRustRealloc ? { ...entry, oldSize: 1 } : entry;
  };
  return { ...structure, entries: entries.map(withLayout) };
}
