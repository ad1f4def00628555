// A callback's exception passes through Wasm unseen, and leaves the shadow stack's pointer too low. Catching it would
// change the app's error. Instead each call from JavaScript compares the pointer with the lowest that a call has
// started at, and reports a new low as a move with `from` equal to `to`. See `ShadowStack.reached`.

import { External, Op, Type } from '../opcodes.ts';
import { instructionsOf, is64, wordTypeOf } from '../read-module.ts';
import { type Code, call, globalGet, globalSet, ifThen } from './assembler.ts';
import { flat } from './byte-writer.ts';
import { type CallGraph, isDirect } from './call-graph.ts';
import type { CallHook } from './hooks.ts';
import { HiddenExport } from './manifest.ts';
import type { ModuleEdit } from './module-edit.ts';
import { wordsOf } from './words.ts';

export class CallStarts {
  private readonly check: Code;
  private readonly done: Set<number>;

  /** `pointer` is the index of the stack pointer's global. The allocator's `entries` get no check. */
  constructor(
    private readonly edit: ModuleEdit,
    readonly pointer: number,
    callHook: CallHook,
    entries: Set<number>,
  ) {
    const { module } = edit;
    const lowest = edit.addGlobal(is64(module) ? Type.i64 : Type.i32);
    const here = globalGet(pointer);
    const report = edit.addFunction(
      [],
      [],
      [here, globalSet(lowest), callHook(undefined, 'stackMoved', { from: here, to: here })],
    );
    const read = edit.addFunction([], [wordTypeOf(module)], [wordsOf(module).constant(-1), globalSet(lowest), here]);
    edit.addExport(HiddenExport.stackPointer, External.function, read);
    this.check = flat(here, globalGet(lowest), is64(module) ? Op.i64LtU : Op.i32LtU, ifThen(call(report)));
    this.done = new Set(entries);
  }

  /** The check for a function that has a call context, and so can run it only when JavaScript is the caller. */
  checkIn(index: number): Code {
    if (this.done.has(index)) return [];
    this.done.add(index);
    return this.check;
  }

  /** Adds the check to the other exports that can lower the pointer, and to table entries that can call an import. */
  checkInOthers(graph: CallGraph): void {
    const { edit, done } = this;
    const { exports, referencedFunctions, importedFunctionCount, functionTypes } = edit.module;
    const imports = Array.from({ length: importedFunctionCount }, (_, index) => index);
    const callsOut = graph.reaching(imports, functionTypes.keys(), (site) =>
      isDirect(site) && !graph.isDeadEnd(site) ? site.target : undefined,
    );
    const exported = exports.flatMap(({ kind, index }) => (kind === External.function ? index : []));
    for (const index of new Set([...exported, ...[...referencedFunctions].filter((each) => callsOut.has(each))])) {
      if (index < importedFunctionCount || done.has(index)) continue;
      if (graph.callsOf(index).length === 0 && !this.hasFrame(index)) continue;
      const body = edit.edit(index);
      body.insert(body.start, this.check);
    }
  }

  /** A function with a frame sets the pointer twice. Glue's helpers, such as `stackAlloc`, set it once. */
  private hasFrame(index: number): boolean {
    let sets = 0;
    for (const code = instructionsOf(this.edit.module, index); !code.done && sets < 2; ) {
      if (code.next() === Op.globalSet && code.immediate === this.pointer) sets++;
    }
    return sets === 2;
  }
}
