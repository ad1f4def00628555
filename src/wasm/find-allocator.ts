import type { FoundBy } from '../trace/trace.ts';
import type { Allocator, AllocatorConfig, Entry, Recognition, Structure } from './allocator.ts';
import { findAssemblyScript } from './allocators/assemblyscript.ts';
import { findByConfiguration, isConfigured } from './allocators/by-configuration.ts';
import { findByName, type Named } from './allocators/by-name.ts';
import { findByRealloc } from './allocators/by-realloc.ts';
import { findByStructure } from './allocators/by-structure.ts';
import { bypassOf, producersOf, withForwardees } from './allocators/complete-entries.ts';
import { containsMimalloc, findMimalloc } from './allocators/mimalloc.ts';
import { UNKNOWN_MIMALLOC, whyIncomplete, whyNoneFound, whyUntraceable } from './allocators/reasons.ts';
import { findWalloc } from './allocators/walloc.ts';
import { findWeeAlloc } from './allocators/wee-alloc.ts';
import { findZig } from './allocators/zig.ts';
import { findZigPages } from './allocators/zig-pages.ts';
import { UnreadableError } from './byte-reader.ts';
import type { WasmModule } from './read-module.ts';
import { reachedFrom } from './survey-function.ts';

/** Looks, in order, at what the user configured, debug names, export names and structure. */
export function findAllocator(module: WasmModule, config?: AllocatorConfig): Recognition {
  if (module.memories.length <= 1) return findOnHeapMemory(module, config);
  const results = module.memories.map((_, heapMemory) => findOnHeapMemory({ ...module, heapMemory }, config));
  const [first, ...others] = results.flatMap(({ allocator }, memory) => (allocator ? { ...allocator, memory } : []));
  if (!first) return results[0];
  // Functions that touch no memory fit them all.
  if (others.some(({ entries }) => entries.some((entry) => entry.functionIndex === first.entries[0]?.functionIndex)))
    return { reason: 'It has several memories, and its allocator does not show which one it uses.' };
  const note = `has allocators on several memories. Only memory ${first.memory} is traced.`;
  return { allocator: others.length > 0 ? { ...first, note } : first };
}

function findOnHeapMemory(module: WasmModule, config?: AllocatorConfig): Recognition {
  const configured = config && isConfigured(config) && module.memories.length > 0;
  if (configured) return findByConfiguration(module, config);
  const reason = whyUntraceable(module);
  if (reason) return { reason };
  try {
    return recognise(module);
  } catch (error) {
    if (!(error instanceof UnreadableError)) throw error;
    return { reason: `Its allocator's code cannot be read: ${error.message}.` };
  }
}

function recognise(module: WasmModule): Recognition {
  const structures = findByStructure(module);
  // Emscripten's mimalloc takes its segments from emmalloc. Rust's leaves dlmalloc to the C library.
  const beside = structures.filter(({ name }) => name !== 'emmalloc');
  const mimalloc = findMimalloc(module, functionsOf(beside));
  if (mimalloc) return byStructureAlone(module, [mimalloc, ...beside]);
  // Each search passes over all code. Zig's allocators lie beside a C malloc only with WASI's C library.
  const mayBeZig = structures.length === 0 || isPlainWasi(module);
  const zig = mayBeZig ? [findZig(module), findZigPages(module)].filter((found) => found !== undefined) : [];
  // What Zig code exports as malloc puts a header in front of its blocks.
  if (zig.length > 0) return byStructureAlone(module, [...zig, ...structures]);
  const walloc = structures.length === 0 && findWalloc(module);
  if (walloc) structures.push(walloc);
  const assemblyScript = structures.length === 0 && findAssemblyScript(module);
  if (assemblyScript) return { allocator: assemblyScript };
  const named = findByName(module, structures.length === 0);
  if (structures.length === 0) return withNoCMalloc(module, named);
  const relation = named && relationOf(module, named.entries, structures);
  if (named && relation === 'above') return byNamesAlone(module, named);
  if (structures.some(({ name }) => name === 'emmalloc') && containsMimalloc(module))
    return { reason: UNKNOWN_MIMALLOC };
  const broken = structures.find(({ unseen }) => unseen !== undefined);
  if (broken?.unseen === undefined) return { allocator: merge(structures, relation === 'shifted' ? undefined : named) };
  if (named?.foundBy === 'debug-names') return byNamesAlone(module, named);
  return { reason: whyIncomplete(module, broken.name, broken.unseen) };
}

/** Names lead to whole functions, which tell more than copies of their parts. They fail where such copies exist. */
function withNoCMalloc(module: WasmModule, named: Named | undefined): Recognition {
  const byNames = named && byNamesAlone(module, named);
  if (byNames?.allocator) return byNames;
  const rust = findWeeAlloc(module) ?? findByRealloc(module);
  return rust ? byStructureAlone(module, [rust]) : (byNames ?? { reason: whyNoneFound(module) });
}

function byStructureAlone(module: WasmModule, structures: Structure[]): Recognition {
  const broken = structures.find(({ unseen }) => unseen !== undefined);
  if (broken?.unseen === undefined) return { allocator: merge(structures, undefined) };
  const named = findByName(module, false);
  if (named?.foundBy === 'debug-names') return byNamesAlone(module, named);
  return { reason: whyIncomplete(module, broken.name, broken.unseen) };
}

function byNamesAlone(module: WasmModule, named: Named): Recognition {
  const { name = named.fallbackName, foundBy } = named;
  const entries = withForwardees(module, named.entries);
  const bypass = bypassOf(module, entries, foundBy === 'debug-names');
  return bypass === undefined
    ? { allocator: { name, foundBy, entries } }
    : { reason: whyIncomplete(module, name, bypass) };
}

/**
 * Named functions usually hand out the blocks of the allocator found by structure, or have nothing to do with it: both
 * are traced. But they may put a header in front of its blocks (`shifted`), or cut its blocks up (`above`).
 */
function relationOf(module: WasmModule, entries: Entry[], structures: Structure[]): 'shifted' | 'above' | undefined {
  const own = functionsOf(structures);
  const malloc = mallocAmong(entries);
  if (!malloc || own.includes(malloc.functionIndex)) return undefined;
  const offsets = [...producersOf(module, malloc.functionIndex)].flatMap(([index, add]) =>
    own.includes(index) ? add : [],
  );
  if (offsets.length > 0) return offsets.includes(0) ? undefined : 'shifted';
  return [...reachedFrom(module, [malloc.functionIndex])].some((index) => own.includes(index)) ? 'above' : undefined;
}

/** Names come first, since they say more: calloc zeroes, and Rust states layouts. */
function merge(structures: Structure[], named: Named | undefined): Allocator {
  const entries = [...(named?.entries ?? [])];
  const isNew = ({ functionIndex }: { functionIndex: number }): boolean =>
    !entries.some((entry) => entry.functionIndex === functionIndex);
  entries.push(...structures.flatMap((structure) => structure.entries).filter(isNew));
  const probes = structures.flatMap((structure) => structure.probes).filter(isNew);
  const isSnapshot = structures.some((structure) => structure.isSnapshot);
  const foundBy: FoundBy = named?.foundBy ?? 'structure';
  const [{ name, note }] = structures;
  const malloc = named && mallocAmong(named.entries);
  const isDirect = !malloc || functionsOf(structures).includes(malloc.functionIndex);
  const structure = isDirect && structures.every((found) => found.name === name) ? name : undefined;
  return { name: named?.name ?? name, foundBy, entries, probes, isSnapshot, structure, note };
}

function isPlainWasi({ imports }: WasmModule): boolean {
  return imports.length > 0 && imports.every(({ module }) => module.startsWith('wasi_'));
}

function functionsOf(structures: Structure[]): number[] {
  return structures.flatMap((found) => [found.mallocIndex, ...found.entries.map((entry) => entry.functionIndex)]);
}

function mallocAmong(entries: Entry[]): Entry | undefined {
  return entries.find((entry) => entry.kind === 'alloc' && entry.out === undefined && !entry.zeroed);
}
