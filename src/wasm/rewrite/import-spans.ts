// An import span lasts from a module's outermost call of an import until that call returns. Calls that re-enter the
// module during the span, as through Emscripten's `invoke_*` or an interpreter's trampolines, all come from the same
// line of the app, the span's root. So `auto` mode needs only one real stack to name the line of them all.
//
//   app.js:12 ─► export ─► import ─► export ─► import ─► export ─► malloc
//    the root             └───────────── one import span ────────────────┘
//
// An exception that escapes to the app leaves a span open. The next real stack shows that, and the tracer ends the
// span.

import { External, Op, Type } from '../opcodes.ts';
import { type Code, call, globalGet, globalSet, i64Const, ifThen, localGet, localSet } from './assembler.ts';
import { flat } from './byte-writer.ts';
import type { CallGraph, CallSite } from './call-graph.ts';
import { callsImport } from './import-calls.ts';
import { HiddenExport } from './manifest.ts';
import type { ModuleEdit } from './module-edit.ts';

/** A hook's `depth` holds the import span's number above these bits, or 0 outside a span. The numbers wrap around. */
export const DEPTH_BITS = 20;
export const DEPTH_MASK = 2 ** DEPTH_BITS - 1;
const NUMBERS = 2 ** 31 - 2 ** DEPTH_BITS;

/**
 * Returns code that pushes the current span's number, ready to be added to a depth, and a step that makes the edits.
 */
export function numberImportSpans(
  edit: ModuleEdit,
  graph: CallGraph,
  isBypassed: (caller: number, site: CallSite) => boolean,
): { current: Code; bracketImportCalls(): void } {
  const { module } = edit;
  const [current, latest] = [edit.addGlobal(Type.i64), edit.addGlobal(Type.i64)];
  const next = [globalGet(latest), i64Const(2 ** DEPTH_BITS), Op.i64Add, i64Const(NUMBERS), Op.i64And];
  const begin = [next, globalSet(latest), globalGet(latest), globalSet(current)];
  const enter = edit.addFunction([], [Type.i64], [globalGet(current), globalGet(current), Op.i64Eqz, ifThen(begin)]);
  const end = edit.addFunction([], [], [i64Const(0), globalSet(current)]);
  edit.addExport(HiddenExport.endImportSpan, External.function, end);

  function bracketImportCalls(): void {
    const callEnter = flat(call(enter));
    const setCurrent = flat(globalSet(current));
    for (let index = module.importedFunctionCount; index < module.functionTypes.length; index++) {
      let outer: number | undefined;
      for (const site of graph.callsOf(index)) {
        if (!callsImport(module, site) || graph.isDeadEnd(site) || isBypassed(index, site)) continue;
        const body = edit.edit(index);
        outer ??= body.addLocal(Type.i64);
        body.insert(site.start, [callEnter, localSet(outer)]);
        // The outer value is restored, not counted down, so that a caught exception cannot leave it wrong.
        body.insert(site.end, [localGet(outer), setCurrent]);
      }
    }
  }

  return { current: globalGet(current), bracketImportCalls };
}
