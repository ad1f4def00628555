// Tells the tracer from where the module has called out to JavaScript. When that JavaScript calls back in and allocates,
// as wasm-bindgen's glue does for every string, only its own few frames need to be taken. Where the glue is known to
// call back from one place, even those are taken only once.
//
// An exception can abandon an import call unseen. So open calls are counted, and a call is described only while the
// count is 1, when it cannot be mistaken for another. A description that is not checked against a real stack is used
// for one re-entry only, so it could outlast its call only if the glue overflowed the stack.

import { isStringGetter } from '../allocators/wasm-bindgen.ts';
import { External, Op, Type } from '../opcodes.ts';
import type { WasmModule } from '../read-module.ts';
import { type Code, globalGet, globalSet, highHalf, i32Const, lowHalf } from './assembler.ts';
import type { CallSite } from './call-graph.ts';
import { HiddenExport } from './manifest.ts';
import type { ModuleEdit } from './module-edit.ts';

/** What `HiddenExport.importCall` returns. */
export type ImportCall = [
  /** The call's offset in the original file, or 0 if no import is being called. */
  offset: number,
  pathLow: number,
  pathHigh: number,
  call: number,
  depth: number,
  /** The number that the glue's re-entry will have, if it always comes from the same place. Otherwise 0. */
  fixedCall?: number,
];

/** Takes code that pushes the call's path, and code that pushes its origin. */
export type Bracket = (site: CallSite, path: Code, origin: Code) => { before: Code; after: Code };

export function callsImport(module: WasmModule, { opcode, target }: CallSite): boolean {
  return opcode === Op.call && target < module.importedFunctionCount;
}

/** Gives the code that goes around each call of an import. `nextCall` pushes the number of the next call from JavaScript. */
export function describeImportCalls(edit: ModuleEdit, nextCall: Code): Bracket {
  const imported = edit.module.imports.filter(({ kind }) => kind === External.function);
  const [open, offset, fixedCall] = [edit.addGlobal(Type.i32), edit.addGlobal(Type.i32), edit.addGlobal(Type.i32)];
  const [path, origin] = [edit.addGlobal(Type.i64), edit.addGlobal(Type.i64)];
  const count = (change: number): Code => [globalGet(open), i32Const(change), Op.i32Add, globalSet(open)];
  const low = (global: number): Code => [globalGet(global), lowHalf];
  const high = (global: number): Code => [globalGet(global), highHalf];
  const forgetFixedCall = [i32Const(0), globalSet(fixedCall)];
  const onlyOffset = [globalGet(offset), i32Const(0), globalGet(open), i32Const(1), Op.i32Eq, Op.select];
  const fields = [onlyOffset, low(path), high(path), high(origin), low(origin), globalGet(fixedCall)];
  const read = edit.addFunction([], Array(fields.length).fill(Type.i32), fields);
  edit.addExport(HiddenExport.importCall, External.function, read);
  edit.addExport(
    HiddenExport.resetImportCalls,
    External.function,
    edit.addFunction([], [], [i32Const(0), globalSet(open), forgetFixedCall]),
  );

  const after = [count(-1), i32Const(0), globalSet(offset)];
  return (site, pushPath, pushOrigin) => {
    const before = [
      [count(1), i32Const(site.start), globalSet(offset)],
      [pushPath, globalSet(path), pushOrigin, globalSet(origin)],
    ];
    return isStringGetter(imported[site.target].name)
      ? { before: [before, nextCall, globalSet(fixedCall)], after: [after, forgetFixedCall] }
      : { before, after };
  };
}
