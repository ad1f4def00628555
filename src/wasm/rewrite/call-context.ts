// Lets a hook know its stack without taking it, after Bond and McKinley's Probabilistic Calling Context (2007).
//
// A caller hands two globals to its callee: `path`, a 64-bit hash of the call sites since JavaScript called in, and
// `origin`, the number of that call from JavaScript (high half) and the depth since (low half). The callee moves them
// into locals and zeroes `origin`. So `origin` is 0 whenever anything else runs, also after a trap or an exception,
// and a function that finds it 0 knows that it starts a new call.
//
//                     on entry                                      before its call at site s
//   JavaScript                                                      origin = 0
//   └► parse          origin is 0: call 7, depth 1, path a          path = a + s, origin = (7, 1)
//      └► grow        call 7, depth 2, path b = mix(a + s)          path = b + s, origin = (7, 2)
//         └► malloc   call 7, depth 3, path c = mix(b + s)          tells the hook (c + s, 7, 3)

import { usesWasmBindgen } from '../allocators/wasm-bindgen.ts';
import { External, Op, Type } from '../opcodes.ts';
import {
  type Code,
  globalGet,
  globalSet,
  highHalf,
  i32Const,
  i64Const,
  localGet,
  localSet,
  localTee,
  lowHalf,
  signed,
} from './assembler.ts';
import { flat } from './byte-writer.ts';
import { type CallGraph, type CallSite, isDirect } from './call-graph.ts';
import type { FunctionEdit } from './function-edit.ts';
import { callsImport, describeImportCalls } from './import-calls.ts';
import { DEPTH_MASK, numberImportSpans } from './import-spans.ts';
import { HiddenExport } from './manifest.ts';
import type { ModuleEdit } from './module-edit.ts';

/** The arguments that tell a hook where it is called from: the path's two halves, the call's number and the depth. */
export const CONTEXT_PARAMS = [Type.i32, Type.i32, Type.i32, Type.i32];

/** Gives the code that pushes `CONTEXT_PARAMS` for a hook called from this function. */
export type ContextOf = (edit: FunctionEdit) => Code;

export interface ContextExtras {
  importSpans: boolean;
  /** Gives the code that reports a new call. Its context holds the called function's index in place of a path. */
  reportStart?(context: Code): Code;
  /** Gives more code for this function to run when it starts a new call. */
  onStart?(index: number): Code;
  /** Is filled with the code that pushes each function's depth. */
  depths?: Map<FunctionEdit, Code>;
}

/** Call number 0 tells the hook to take a real stack. */
export const noContext = (): Code => CONTEXT_PARAMS.map(() => i32Const(0));

/** Any odd number with well-mixed bits. */
const MULTIPLIER = 0x1e3779b97f4a7d;
const ROTATION = 29;
const HIGH_HALF = 2 ** 32;

/**
 * Instruments `roots`, the functions that call hooks, and every function that can reach one. Call it before any other
 * edit, so that each prologue comes first. `isBypassed` names calls that will not go to an instrumented function.
 */
export function trackCallContext(
  edit: ModuleEdit,
  graph: CallGraph,
  roots: Set<number>,
  isBypassed: (caller: number, site: CallSite) => boolean,
  { importSpans: wantsImportSpans, reportStart, onStart, depths }: ContextExtras,
): ContextOf {
  const { module } = edit;
  // Only wasm-bindgen's glue often allocates inside an import. In Emscripten, exceptions can make most calls imports.
  const describesImports = usesWasmBindgen(module);
  const importCallers = [...(describesImports ? module.functionTypes.keys() : [])].filter((index) =>
    graph.callsOf(index).some((site) => callsImport(module, site) && !graph.isDeadEnd(site)),
  );
  // This throws on an unknown opcode, so nothing is edited before it.
  const { tracked, nodeOf, deadEnds } = findTracked(edit, graph, [...roots, ...importCallers]);
  const [path, origin, lastOrigin] = [edit.addGlobal(Type.i64), edit.addGlobal(Type.i64), edit.addGlobal(Type.i64)];
  edit.addExport(
    HiddenExport.lastCall,
    External.function,
    edit.addFunction([], [Type.i32], [globalGet(lastOrigin), highHalf]),
  );
  const nextOrigin = [globalGet(lastOrigin), i64Const(HIGH_HALF), Op.i64Add];
  const bracket = describesImports ? describeImportCalls(edit, [nextOrigin, highHalf]) : undefined;
  const importSpans = wantsImportSpans && !describesImports ? numberImportSpans(edit, graph, isBypassed) : undefined;
  const clearOrigin = flat(i64Const(0), globalSet(origin));
  const numberCall = flat(globalGet(origin), Op.i64Eqz, Op.if, Type.empty, nextOrigin, globalSet(lastOrigin));
  const beginCall = flat(
    [globalGet(lastOrigin), importSpans ? [importSpans.current, Op.i64Add] : [], globalSet(origin)],
    [i64Const(0), globalSet(path), Op.end],
  );
  // The function's number is left in `path`, so that all can share this code.
  const startContext = [globalGet(path), lowHalf, i32Const(0), globalGet(lastOrigin), highHalf, i32Const(1)];
  const tellOfStart = reportStart && flat(globalSet(path), reportStart(startContext));
  const beginCallIfNone = (index: number): Code => [
    [numberCall, onStart?.(index) ?? []],
    [tellOfStart && !roots.has(index) ? [i64Const(index), tellOfStart] : [], beginCall],
  ];
  const deeperOrigin = flat(globalGet(origin), i64Const(1), Op.i64Add);
  const mixedPath = flat(globalGet(path), i64Const(MULTIPLIER), Op.i64Mul, i64Const(ROTATION), Op.i64Rotl);
  const [setPath, setOrigin] = [globalSet(path), globalSet(origin)];
  const exported = module.exports.filter(({ kind }) => kind === External.function).map(({ index }) => index);
  const mayLackContext = new Set([...module.referencedFunctions, ...exported, module.start, ...deadEnds]);
  /** A function keeps its path in this local, and its origin in the next. */
  const firstLocalOf = new Map<FunctionEdit, number>();
  let siteNumber = 0;
  const enter = memoized((first) => [deeperOrigin, localSet(first + 1), mixedPath, localSet(first), clearOrigin]);
  // The code before and after a call site's number is shared, because there can be 200,000 call sites.
  const readPath = memoized((first) => [localGet(first), Op.i64Const]);
  const handOver = memoized((first) => [Op.i64Add, setPath, localGet(first + 1), setOrigin]);
  const slotBits = memoized((slot) => [localTee(slot), localGet(slot), Op.i64ExtendI32U, i64Const(32), Op.i64Shl]);
  const wideSlotBits = memoized((slot) => [localTee(slot), localGet(slot), i64Const(32), Op.i64Shl]);

  for (const index of tracked) {
    if (index >= module.functionTypes.length) continue;
    const body = edit.edit(index);
    const first = body.addLocal(Type.i64);
    body.addLocal(Type.i64);
    firstLocalOf.set(body, first);
    depths?.set(body, [localGet(first + 1), lowHalf, i32Const(DEPTH_MASK), Op.i32And]);
    body.insert(body.start, mayLackContext.has(index) ? [beginCallIfNone(index), enter(first)] : enter(first));
    let slot: number | undefined;
    let wideSlot: number | undefined;
    for (const site of graph.callsOf(index)) {
      if (isBypassed(index, site)) continue;
      if (bracket && callsImport(module, site)) {
        const { before, after } = bracket(
          site,
          [readPath(first), signed(++siteNumber), Op.i64Add],
          localGet(first + 1),
        );
        body.insert(site.start, before);
        body.insert(site.end, after);
      }
      if (!tracked.has(nodeOf(site) ?? -1)) continue;
      const number = signed(++siteNumber);
      if (isDirect(site)) body.insert(site.start, [readPath(first), number, handOver(first)]);
      else {
        // The table may hold a function that is not ours and leaves the globals set. Mixing in the slot keeps such a
        // path apart from any that is ours; the tracer then sees that the depth is wrong, and does not cache it.
        if (site.hasWideSlot) wideSlot ??= body.addLocal(Type.i64);
        else slot ??= body.addLocal(Type.i32);
        const bits = site.hasWideSlot ? wideSlotBits(wideSlot as number) : slotBits(slot as number);
        body.insert(site.start, [bits, readPath(first), number, Op.i64Add, handOver(first)]);
        body.insert(site.end, clearOrigin);
      }
      // A tail call replaces the caller's frame, so it goes no deeper.
      if (site.opcode === Op.returnCall)
        body.insert(site.start, [globalGet(origin), i64Const(1), Op.i64Sub, setOrigin]);
    }
  }

  importSpans?.bracketImportCalls();
  return (body) => {
    const first = firstLocalOf.get(body);
    if (first === undefined) return noContext();
    const here = [readPath(first), signed(++siteNumber), Op.i64Add];
    return [here, lowHalf, here, highHalf, localGet(first + 1), highHalf, localGet(first + 1), lowHalf];
  };
}

function memoized(assemble: (local: number) => Code): (local: number) => Code {
  const made: Code[] = [];
  return (local) => {
    made[local] ??= flat(assemble(local));
    return made[local];
  };
}

/**
 * The functions that can reach a root, and one node per signature for the indirect calls that can. Missing a route costs
 * speed only: a function that is reached without a context starts a new call. So routes through `deadEnds` are left out.
 * Nearly every function can panic, and a panic allocates.
 */
function findTracked(
  { module }: ModuleEdit,
  graph: CallGraph,
  roots: Iterable<number>,
): { tracked: Set<number>; deadEnds: Set<number>; nodeOf: (site: CallSite) => number | undefined } {
  const firstOfSignature = new Map<string, number>();
  const typeNodes = module.types.map((type, index) => {
    const key = `${type?.params}>${type?.results}`;
    if (!firstOfSignature.has(key)) firstOfSignature.set(key, module.functionTypes.length + index);
    return firstOfSignature.get(key);
  });
  const nodeOf = (site: CallSite): number | undefined => {
    if (isDirect(site)) return site.target;
    return site.opcode === Op.callIndirect ? typeNodes[site.target] : undefined;
  };
  const aliasOf = (index: number): number | undefined =>
    module.referencedFunctions.has(index) ? typeNodes[module.functionTypes[index]] : undefined;
  const deadEnds = new Set<number>();
  const routeOf = (site: CallSite): number | undefined => {
    if (!graph.isDeadEnd(site)) return nodeOf(site);
    if (isDirect(site)) deadEnds.add(site.target);
    return undefined;
  };
  return { tracked: graph.reaching(roots, module.functionTypes.keys(), routeOf, aliasOf), deadEnds, nodeOf };
}
