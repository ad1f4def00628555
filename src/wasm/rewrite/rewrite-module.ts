import type { StackMode } from '../../trace/trace.ts';
import type { Allocator } from '../allocator.ts';
import { UnreadableError } from '../byte-reader.ts';
import { findStackPointer } from '../find-stack-pointer.ts';
import { External, Op, Section } from '../opcodes.ts';
import { activeSegments } from '../read-data.ts';
import { is64, type WasmModule } from '../read-module.ts';
import type { AccessPass } from './access-pass.ts';
import { type Code, i32Const, ifThen } from './assembler.ts';
import { type ContextOf, noContext, trackCallContext } from './call-context.ts';
import { CallGraph, type CallSite, isDirect } from './call-graph.ts';
import { CallStarts } from './call-starts.ts';
import { FunctionEdit } from './function-edit.ts';
import { addHooks, type CallHook } from './hooks.ts';
import { encodeManifest, fingerprintOf, HiddenExport, MANIFEST_VERSION } from './manifest.ts';
import { ModuleEdit } from './module-edit.ts';
import { insertProbes } from './probes.ts';
import { reportStackMoves, reportThrows } from './stack-moves.ts';
import { indicesOf, reportersOf, wrapEntries } from './wrappers.ts';
import { writeModule } from './write-module.ts';

/** Returns a module that behaves the same, and reports its allocator's work to the hooks once they are connected. */
export function rewriteModule(
  original: WasmModule,
  allocator: Allocator,
  {
    stacks,
    name,
    fingerprint = fingerprintOf(original.bytes),
    accessPass,
    reportedDepth,
  }: {
    stacks: StackMode;
    name?: string;
    fingerprint?: string;
    accessPass?: AccessPass;
    /** For an engine whose stacks are short: a call says when it gets this deep, while its caller can still be seen. */
    reportedDepth?: number;
  },
): Uint8Array<ArrayBuffer> {
  const module = { ...original, heapMemory: allocator.memory ?? 0 };
  const edit = new ModuleEdit(module);
  const graph = new CallGraph(module);
  const { entries, probes = [] } = allocator;
  const [wrapped, reporters] = [indicesOf(entries), reportersOf(allocator)];
  const innerCalls = new Set(probes.map(({ inner }) => inner));
  const isBypassed = (caller: number, { start }: CallSite): boolean => wrapped.has(caller) || innerCalls.has(start);
  const depths = reportedDepth ? new Map<FunctionEdit, Code>() : undefined;
  const hooks = addHooks(edit, allocator.isSnapshot);
  const pointer = unlessUnreadable(() => findStackPointer(module), undefined);
  const starts =
    pointer === undefined ? undefined : new CallStarts(edit, pointer, hooks.withContext(noContext), wrapped);
  const extras = {
    importSpans: stacks === 'auto',
    reportStart: stacks === 'exact' ? hooks.deepened : undefined,
    onStart: (index: number) => starts?.checkIn(index) ?? [],
    depths,
  };
  // Without a context the hooks take a real stack every time: slow, but it needs no decoding.
  const trackContext = (): ContextOf => trackCallContext(edit, graph, reporters, isBypassed, extras);
  const contextOf = stacks === 'exact' || stacks === 'auto' ? unlessUnreadable(trackContext, noContext) : noContext;
  const callHook = hooks.withContext(contextOf);
  for (const [body, depth] of depths ?? []) {
    body.insert(body.start, [depth, i32Const(reportedDepth ?? 0), Op.i32Eq, ifThen(hooks.deepened(contextOf(body)))]);
  }
  const access = accessPass?.(edit, graph, allocator);
  wrapEntries(edit, graph, allocator, callHook, access?.guard);
  insertProbes(edit, probes, callHook);
  const dataEnd = starts && watchStackPointer(edit, starts, stacks === 'off' ? undefined : graph, callHook);
  exposeStart(edit, graph, reporters);
  const memoryExport = exposeMemory(edit);
  const accessFacts = access?.finish();
  const { output, offsets } = writeModule(edit);
  const copies = edit.addedFunctions.flatMap((added, i) =>
    added instanceof FunctionEdit ? [[module.functionTypes.length + i, added.source]] : [],
  );
  const manifest = encodeManifest({
    version: MANIFEST_VERSION,
    name,
    byteLength: module.bytes.length,
    fingerprint,
    allocator: allocator.name,
    foundBy: allocator.foundBy,
    structure: allocator.structure,
    note: allocator.note,
    is64: is64(module) || undefined,
    pageSize: module.memories[module.heapMemory]?.pageSize,
    memoryExport,
    access: accessFacts,
    // A snapshot's data includes whatever lay on its stack.
    dataEnd: allocator.isSnapshot ? undefined : dataEnd,
    copies: Object.fromEntries(copies),
    offsets,
  });
  return output.section(Section.custom, manifest).finish();
}

/**
 * A copy of a rewritten module that leaves it to us to call its start function, after the hooks are connected.
 * The start section turns into a nameless custom section of the same length, so that both have the same offsets.
 */
export function withoutStart(module: WasmModule): Uint8Array<ArrayBuffer> | undefined {
  const section = module.sections.find(({ id }) => id === Section.start);
  if (!section || !module.exports.some(({ name }) => name === HiddenExport.start)) return undefined;
  const startless = module.bytes.slice();
  startless[section.header] = Section.custom;
  startless[section.start] = 0;
  return startless;
}

/** Returns where the data ends that the stack could run into. Throws are reported only with a `graph` to find them in. */
function watchStackPointer(
  edit: ModuleEdit,
  starts: CallStarts,
  graph: CallGraph | undefined,
  callHook: CallHook,
): number {
  const global = starts.pointer;
  if (graph) unlessUnreadable(() => starts.checkInOthers(graph), undefined);
  unlessUnreadable(() => reportStackMoves(edit, global, callHook), undefined);
  if (graph) unlessUnreadable(() => reportThrows(edit, graph, global, callHook), undefined);
  const segments = unlessUnreadable(() => activeSegments(edit.module), []);
  return segments.reduce((end, { offset, data }) => Math.max(end, offset + data.length), 0);
}

function exposeStart(edit: ModuleEdit, graph: CallGraph, reporters: Set<number>): void {
  const { start } = edit.module;
  if (start === undefined) return;
  const mayAllocate = (): boolean =>
    [...graph.calledFrom([start])].some((index) => reporters.has(index) || !graph.callsOf(index).every(isDirect));
  if (unlessUnreadable(mayAllocate, true)) edit.addExport(HiddenExport.start, External.function, start);
}

export function exposeMemory(edit: ModuleEdit): string | undefined {
  const { imports, exports, memories, heapMemory } = edit.module;
  if (memories.length === 1 && imports.some(({ kind }) => kind === External.memory)) return undefined;
  const existing = exports.find(({ kind, index }) => kind === External.memory && index === heapMemory);
  if (!existing) edit.addExport(HiddenExport.memory, External.memory, heapMemory);
  return existing?.name ?? HiddenExport.memory;
}

function unlessUnreadable<Result>(attempt: () => Result, fallback: Result): Result {
  try {
    return attempt();
  } catch (error) {
    if (error instanceof UnreadableError) return fallback;
    throw error;
  }
}
