import type { FoundBy } from '../trace/trace.ts';
import type { AllocatorConfig, Entry, Recognition } from './allocator.ts';
import { findByConfiguration, isConfigured } from './allocators/by-configuration.ts';
import { entriesByName, makerOf, type NamedFunction } from './allocators/by-name.ts';
import { findByStructure } from './allocators/by-structure.ts';
import { External } from './opcodes.ts';
import type { WasmModule } from './read-module.ts';
import { readNames } from './read-names.ts';

/** Looks, in order, at what the user configured, debug names, export names and structure. */
export function findAllocator(module: WasmModule, config?: AllocatorConfig): Recognition {
  if (module.memories.length === 0) return { reason: 'It has no linear memory.' };
  if (module.memories[0].is64) return { reason: 'It has a 64-bit memory, which cannot be traced.' };
  if (config && isConfigured(config)) return findByConfiguration(module, config);
  const debugNames = [...readNames(module).functions];
  const exportNames = module.exports.flatMap(({ kind, index, name }): NamedFunction[] =>
    kind === External.function ? [[index, name]] : [],
  );
  const isUsable = (entries: Entry[]): boolean =>
    entries.some(({ kind }) => kind === 'alloc') && entries.some(({ kind }) => kind === 'free');
  const named = entriesByName(module, [...debugNames, ...exportNames]);
  const foundBy: FoundBy = !isUsable(named)
    ? 'structure'
    : isUsable(entriesByName(module, debugNames))
      ? 'debug-names'
      : 'export-names';
  const structures = findByStructure(module);
  if (structures.some(({ unseen }) => unseen !== undefined))
    return { reason: 'Part of its allocator cannot be followed.' };
  const entries = [...(isUsable(named) ? named : [])];
  for (const entry of structures.flatMap((structure) => structure.entries)) {
    if (!entries.some(({ functionIndex }) => functionIndex === entry.functionIndex)) entries.push(entry);
  }
  const probes = structures
    .flatMap((structure) => structure.probes)
    .filter((probe) => !entries.some(({ functionIndex }) => functionIndex === probe.functionIndex));
  if (entries.length + probes.length === 0) return { reason: 'No known allocator was found.' };
  return { allocator: { name: makerOf(debugNames) ?? structures[0]?.name ?? 'malloc', foundBy, entries, probes } };
}
