import type { Allocator, Probe } from '../allocator.ts';
import { ZIG } from '../allocators/zig.ts';
import { UnreadableError } from '../byte-reader.ts';
import { findStackPointer } from '../find-stack-pointer.ts';
import { External, Op, Type } from '../opcodes.ts';
import type { WasmModule } from '../read-module.ts';
import { readNames } from '../read-names.ts';
import type { AccessPass } from '../rewrite/access-pass.ts';
import { i32Const } from '../rewrite/assembler.ts';
import type { AccessFacts } from '../rewrite/manifest.ts';
import type { ModuleEdit } from '../rewrite/module-edit.ts';
import { tap } from '../rewrite/probes.ts';
import { wordsOf } from '../rewrite/words.ts';
import { hasInstruction } from '../survey-function.ts';
import { AccessHooks } from './access-hooks.ts';
import { addStackLimit, FunctionChecks, type SharedCode } from './check-code.ts';
import { findSites, type Landmarks, type SiteVisitor } from './find-sites.ts';
import { EntryGuards, plainAllocAmong } from './guard-entries.ts';
import { StackSurvey } from './stack-bounds.ts';

/** Checks make a function up to five times as long, and engines refuse one of more than 7.6 MB. */
const LONGEST_FUNCTION = 1_200_000;
const HEADERS: Record<string, Landmarks['header']> = { dlmalloc: 'mask', emmalloc: 'subtract' };
const OVERHEADS: Record<string, number> = { dlmalloc: 4, emmalloc: 8 };

/** Makes a module check its loads, its stores and its stack pointer. */
export const addAccessChecks: AccessPass = (edit, graph, allocator) => {
  const { module } = edit;
  const unfit = whyUnfit(module);
  if (unfit) return { finish: () => ({ gaps: [`it is not checked at all, since ${unfit}`] }) };
  const hooks = new AccessHooks(edit);
  const alloc = plainAllocAmong(module, allocator.entries);
  const heapGap = isOpenToThreads(module)
    ? 'threads can share its memory'
    : allocator.name === ZIG
      ? 'its allocator files a block by the size that its caller states'
      : !alloc && 'its allocator is merged into the code that calls it';
  let guards: EntryGuards | undefined;
  return {
    guard(entry, body, unwrapped) {
      if (heapGap || !alloc) return undefined;
      guards ??= new EntryGuards(edit, graph, allocator, hooks, unwrapped);
      return guards.callOf(entry, body);
    },
    finish() {
      const gaps = heapGap ? [`its heap is not checked, since ${heapGap}`] : [];
      if (guards && alloc) guards.addExports(alloc);
      const { stack, skipped } = checkFunctions(edit, allocator, hooks, guards !== undefined);
      if (skipped > 0) gaps.push(`${skipped} of its functions are too long or too new to be checked`);
      if (stack === null) gaps.push('its stack is not checked, since the file does not say where it lies');
      if (!guards) return { gaps, stack: stack ?? undefined };
      const probes = allocator.probes ?? [];
      for (const probe of probes) surrenderAt(edit, probe, hooks);
      if (probes.some(({ kind }) => kind !== 'alloc') || probes.length > 2)
        gaps.push('blocks are not checked where the allocator was merged into other code, such as an inlined realloc');
      const redZones = redZonesOf(module, allocator, stack?.low === 0);
      if (redZones === 'none')
        gaps.push('overflows are not checked, since its allocator tells the app about spare room');
      return {
        gaps,
        stack: stack ?? undefined,
        heap: { redZones, overhead: OVERHEADS[allocator.name], maximumPages: maximumPagesOf(module) },
      };
    },
  };
};

function whyUnfit({ memories }: WasmModule): string | undefined {
  if (memories.length > 1) return 'it has several memories';
  return memories[0].is64 ? 'its memory has 64-bit addresses' : undefined;
}

/** Threads are instances of one module on one memory, which they must therefore import. */
function isOpenToThreads({ memories, imports }: WasmModule): boolean {
  return memories[0].shared && imports.some(({ kind }) => kind === External.memory);
}

/** `stack` is null if there is one, but we do not know its bounds. */
function checkFunctions(
  edit: ModuleEdit,
  { name, entries, probes = [], isSnapshot = false }: Allocator,
  hooks: AccessHooks,
  checksHeap: boolean,
): { stack: AccessFacts['stack'] | null; skipped: number } {
  const { module } = edit;
  const stackPointer = findStackPointer(module);
  const high = module.globals[stackPointer ?? -1]?.initial ?? 0;
  const survey = high > 0 ? new StackSurvey(module, high) : undefined;
  const shared: SharedCode = { hooks, stack: survey && addStackLimit(edit, stackPointer ?? 0) };
  const [wrapped, merged] = [entries, probes].map((places) => new Set(places.map((place) => place.functionIndex)));
  let skipped = 0;
  module.bodies.forEach(({ start, end }, i) => {
    const index = module.importedFunctionCount + i;
    let checks: FunctionChecks | undefined;
    const checksOf = (): FunctionChecks | undefined => {
      // The allocator's own accesses do not count, but its variables show where static data ends.
      if (!wrapped.has(index)) checks ??= new FunctionChecks(edit.edit(index), shared);
      return checks;
    };
    const visitor: SiteVisitor = {
      access: (at, _end, access, offset) => checksHeap && checksOf()?.access(at, access, offset),
      bulk: (from, to, opcode) => checksHeap && checksOf()?.bulk(from, to, opcode),
      // Code that holds a part of the allocator needs the true size.
      sizeRead: (load) => checksHeap && !merged.has(index) && checksOf()?.sizeRead(load),
      lowering: (at) => checksOf()?.lowering(at),
      staticAccess: (address, width) => survey?.addStatic(address, width),
    };
    try {
      if (end - start > LONGEST_FUNCTION) skipped++;
      else findSites(module, index, { stackPointer, header: HEADERS[name] }, visitor);
      checks?.hideRedZones();
    } catch (error) {
      if (!(error instanceof UnreadableError)) throw error;
      skipped++;
    }
  });
  const hasStack = stackPointer !== undefined && module.globals[stackPointer].type === Type.i32;
  return { stack: hasStack ? (survey?.bounds(isSnapshot) ?? null) : undefined, skipped };
}

function surrenderAt(edit: ModuleEdit, probe: Probe, hooks: AccessHooks): void {
  if (probe.kind === 'alloc') return;
  const [body, words] = [edit.edit(probe.functionIndex), wordsOf(edit.module)];
  const size = probe.kind === 'resize' ? tap(body, probe.size, words) : i32Const(0);
  const isResize = i32Const(Number(probe.kind === 'resize'));
  body.insert(probe.at, [tap(body, probe.address, words), isResize, size, hooks.tell('surrendering')]);
}

function redZonesOf(
  module: WasmModule,
  { name, probes = [] }: Allocator,
  mayBeRust: boolean,
): 'full' | 'narrow' | 'none' {
  if (!(name in HEADERS)) {
    const names = [...readNames(module).functions.values(), ...module.exports.map((entry) => entry.name)];
    return name === 'mimalloc' || names.some((text) => text.includes('usable_size')) ? 'none' : 'full';
  }
  // Rust's dlmalloc panics if a chunk is much larger than its stated size, and merged code sees the true chunk.
  return mayBeRust && probes.some(({ kind }) => kind !== 'alloc') ? 'narrow' : 'full';
}

/** Undefined where only JavaScript could grow the memory, and may not. */
function maximumPagesOf(module: WasmModule): number | undefined {
  const grows = (_: unknown, i: number): boolean =>
    hasInstruction(module, module.importedFunctionCount + i, (op) => op === Op.memoryGrow);
  try {
    return module.memories[0].maximum ?? (module.bodies.some(grows) ? 2 ** 16 : undefined);
  } catch (error) {
    if (error instanceof UnreadableError) return undefined;
    throw error;
  }
}
