// Zig's WasmPageAllocator, its page allocator before 0.14. It keeps a bit for each page: the first 2,048 in static data,
// and the rest in a page of 4,096 units that it takes for itself. Its functions have the signatures of Zig's table.

import type { Entry, Structure } from '../allocator.ts';
import { Op } from '../opcodes.ts';
import { PAGE_SIZE, signatureOf, type WasmModule } from '../read-module.ts';
import { callersOf, growersOf, searchNumbers } from '../search-code.ts';
import { hasInstruction } from '../survey-function.ts';

const STATIC_PAGES = 2048;
const EXTENSION_UNITS = 4096;

export function findZigPages(module: WasmModule): Structure | undefined {
  const has = (index: number, ...constants: number[]): boolean =>
    constants.every((wanted) => hasInstruction(module, index, (op, value) => op === Op.i32Const && value === wanted));
  const inTable = (index: number, params: number, results: number): boolean => {
    const signature = signatureOf(module, index);
    const fits = signature?.params.length === params && signature.results.length === results;
    return fits && module.referencedFunctions.has(index) && has(index, PAGE_SIZE - 1);
  };
  const alloc = growersOf(module).find((index) => inTable(index, 4, 1) && has(index, STATIC_PAGES, 1 - PAGE_SIZE));
  if (alloc === undefined) return undefined;
  // The code that gives pages back sets the extension up.
  const givers = searchNumbers(module, [EXTENSION_UNITS], (before) => before === Op.i32Const).filter((index) =>
    has(index, STATIC_PAGES, EXTENSION_UNITS, PAGE_SIZE),
  );
  const entries: Entry[] = [{ kind: 'alloc', functionIndex: alloc, size: 1 }];
  const helpers = givers.filter(
    (index) => signatureOf(module, index)?.params.length === 2 && !has(index, PAGE_SIZE - 1),
  );
  const users = [...givers, ...callersOf(module, helpers)].filter((i) => i !== alloc && !helpers.includes(i));
  const structure = { name: 'Zig WasmPageAllocator', mallocIndex: alloc, entries, probes: [], isSnapshot: false };
  for (const functionIndex of new Set(users)) {
    if (inTable(functionIndex, 5, 0)) entries.push({ kind: 'free', functionIndex, address: 1 });
    else if (inTable(functionIndex, 6, 1))
      entries.push({ kind: 'realloc', functionIndex, address: 1, size: 4, inPlace: true });
    else return { ...structure, unseen: functionIndex };
  }
  return entries.some(({ kind }) => kind === 'free') ? structure : undefined;
}
