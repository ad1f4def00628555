import type { Allocator, Probe } from '../allocator.ts';
import { UnreadableError } from '../byte-reader.ts';
import { findStackPointer } from '../find-stack-pointer.ts';
import { External, Op, Type } from '../opcodes.ts';
import type { WasmModule } from '../read-module.ts';
import type { AccessPass } from '../rewrite/access-pass.ts';
import { i32Const, ifThen } from '../rewrite/assembler.ts';
import type { StackBounds } from '../rewrite/manifest.ts';
import type { ModuleEdit } from '../rewrite/module-edit.ts';
import { tap } from '../rewrite/probes.ts';
import { wordsOf } from '../rewrite/words.ts';
import { AccessHooks } from './access-hooks.ts';
import { addStackLimit, FunctionChecks, type SharedCode } from './check-code.ts';
import { findSites, type SiteVisitor } from './find-sites.ts';
import { EntryGuards } from './guard-entries.ts';
import { type HeapPlan, planHeap } from './heap-plan.ts';
import { AccessExport } from './protocol.ts';
import { addRangeCheck } from './range-check.ts';
import { relocatedDataEnd, StackSurvey } from './stack-bounds.ts';

/** Checks make a function up to five times as long, and engines refuse one of more than 7.6 MB. */
const LONGEST_FUNCTION = 1_200_000;
const MAX_PAGES = 2 ** 16;

/** What the pass over all functions has learnt. */
interface Survey {
  /** Null if there is a stack whose bounds cannot be known, even at run time. */
  stack: StackBounds | undefined | null;
  skipped: number;
  growsMemory: boolean;
}

/** Makes a module check its loads, its stores and its stack pointer. */
export const addAccessChecks: AccessPass = (edit, graph, allocator) => {
  const { module } = edit;
  const unfit = whyUnfit(module);
  if (unfit) return { finish: () => ({ gaps: [`it is not checked at all, since ${unfit}`] }) };
  const hooks = new AccessHooks(edit);
  const planned = planHeap(module, allocator);
  const plan = typeof planned === 'string' ? undefined : planned;
  let guards: EntryGuards | undefined;
  return {
    guard(entry, body, unwrapped) {
      if (!plan) return undefined;
      guards ??= new EntryGuards(edit, graph, allocator, hooks, unwrapped);
      return guards.callOf(entry, body);
    },
    finish() {
      const gaps = plan ? [] : [`its heap is not checked, since ${planned}`];
      const survey = checkFunctions(edit, allocator, hooks, plan);
      const stack = survey.stack ?? undefined;
      if (survey.skipped > 0) gaps.push(`${survey.skipped} of its functions are too long or too new to be checked`);
      if (survey.stack === null) gaps.push('its stack is not checked, since the file does not say where it lies');
      if (!plan || !guards) return { gaps, stack };
      guards.addExports(plan.alloc);
      const { probes = [] } = allocator;
      for (const probe of probes) tellAt(edit, probe, hooks);
      if (plan.redZones === 'none')
        gaps.push('overflows are not checked, since its allocator may let the app use spare room');
      else if (probes.some(({ kind }) => kind !== 'free'))
        gaps.push('blocks from inlined allocator code have no red zone');
      if (probes.some(({ kind }) => kind === 'free'))
        gaps.push('blocks that inlined code frees are not checked afterwards');
      const maximumPages = module.memories[0].maximum ?? (survey.growsMemory ? MAX_PAGES : undefined);
      return { gaps, stack, heap: { redZones: plan.redZones, overhead: plan.overhead, maximumPages } };
    },
  };
};

function whyUnfit({ memories }: WasmModule): string | undefined {
  if (memories.length > 1) return 'it has several memories';
  if (memories[0].pageSize) return 'its memory has a custom page size';
  return memories[0].is64 ? 'its memory has 64-bit addresses' : undefined;
}

function checkFunctions(edit: ModuleEdit, allocator: Allocator, hooks: AccessHooks, plan?: HeapPlan): Survey {
  const { module } = edit;
  const { name, entries, probes = [], isSnapshot = false } = allocator;
  // AssemblyScript checks its stack itself, and its collector reads it.
  const stackPointer = name === 'AssemblyScript' ? undefined : findStackPointer(module);
  const high = module.globals[stackPointer ?? -1]?.initial ?? 0;
  const stack = high > 0 ? new StackSurvey(module, high) : undefined;
  const dataEnd = stackPointer !== undefined && !stack ? relocatedDataEnd(module) : undefined;
  if (dataEnd) edit.addExport(AccessExport.dataEnd, External.function, edit.addFunction([], [Type.i32], dataEnd));
  const checkRange = plan ? addRangeCheck(edit, hooks, plan.redZones !== 'full') : [];
  const shared: SharedCode = {
    hooks,
    checkRange,
    stack: stack || dataEnd ? addStackLimit(edit, stackPointer ?? 0) : undefined,
  };
  const [wrapped, merged] = [entries, probes].map((places) => new Set(places.map((place) => place.functionIndex)));
  let [skipped, growsMemory] = [0, false];
  module.bodies.forEach(({ start, end }, i) => {
    const index = module.importedFunctionCount + i;
    let checks: FunctionChecks | undefined;
    const checksOf = (): FunctionChecks | undefined => {
      // The allocator's own accesses do not count, but its variables show where static data ends.
      if (!wrapped.has(index)) checks ??= new FunctionChecks(edit.edit(index), shared);
      return checks;
    };
    const visitor: SiteVisitor = {
      access: (at, access, offset) => plan && checksOf()?.access(at, access, offset),
      bulk: (from, to, opcode) => plan && checksOf()?.bulk(from, to, opcode),
      // Code that holds a part of the allocator needs the true size.
      sizeRead: (load) => merged.has(index) || checksOf()?.sizeRead(load),
      lowering: (at) => checksOf()?.lowering(at),
      staticAccess: (address, width) => stack?.addStatic(address, width),
      growth() {
        growsMemory = true;
      },
    };
    try {
      if (end - start > LONGEST_FUNCTION) skipped++;
      else findSites(module, index, { stackPointer, header: plan?.header }, visitor);
      checks?.hideRedZones();
    } catch (error) {
      if (!(error instanceof UnreadableError)) throw error;
      skipped++;
    }
  });
  return {
    stack: stackPointer === undefined || dataEnd ? undefined : (stack?.bounds(isSnapshot) ?? null),
    skipped,
    growsMemory,
  };
}

/** Tells the tracer what inlined allocator code does. Such code can be observed, but not redirected. */
function tellAt(edit: ModuleEdit, probe: Probe, hooks: AccessHooks): void {
  const [body, words] = [edit.edit(probe.functionIndex), wordsOf(edit.module)];
  const size = probe.kind === 'free' ? i32Const(0) : tap(body, probe.size, words);
  if (probe.kind === 'alloc') {
    const address = probe.address.map((operand, i) => [tap(body, operand, words), i > 0 ? Op.i32Add : []]);
    const tell = [address, size, i32Const(0), hooks.tell('obtained')];
    body.insert(probe.at, probe.unless ? [tap(body, probe.unless, words), Op.i32Eqz, ifThen(tell)] : tell);
  } else {
    const isResize = i32Const(Number(probe.kind === 'resize'));
    body.insert(probe.at, [tap(body, probe.address, words), isResize, size, hooks.tell('inlinedRelease')]);
  }
}
