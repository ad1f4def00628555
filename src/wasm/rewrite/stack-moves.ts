// A function puts the shadow stack's pointer back when it returns. Two things that leave it lower are reported here: glue
// that moves it through an export, and the module's own throws and panics. See call-starts.ts for the rest.

import { External, Op, Type } from '../opcodes.ts';
import { instructionsOf, signatureOf, type WasmModule } from '../read-module.ts';
import { type Code, call, globalGet, globalSet, i32Const, localGet, localSet } from './assembler.ts';
import { type CallGraph, isDirect } from './call-graph.ts';
import type { CallHook } from './hooks.ts';
import { callsImport } from './import-calls.ts';
import { HiddenExport } from './manifest.ts';
import type { ModuleEdit } from './module-edit.ts';

/**
 * The longest function, in bytes, that may be `stackAlloc` or the like. Even unoptimised they are a few instructions.
 */
const LONGEST_MOVER = 100;
/** A function of at most this many bytes does nothing but trap. Rust calls its abort as if it could return. */
const LONGEST_ABORT = 4;
/** `__wbindgen_throw`, which later versions spell `__wbg_wbindgenthrow_…` and `__wbg___wbindgen_throw_…`. */
const THROW_IMPORT = /wbindgen_?throw/;

/** Reports each move by an export such as `stackAlloc` or `stackRestore`. */
export function reportStackMoves(edit: ModuleEdit, pointer: number, callHook: CallHook): void {
  const { module } = edit;
  const exported = new Set(module.exports.filter(({ kind }) => kind === External.function).map(({ index }) => index));
  const moves = [...exported].flatMap((index) => {
    const set = !isReplaced(edit, index) && onlySetOf(module, index, pointer);
    return set ? [{ index, ...set }] : [];
  });
  for (const { index, start, end } of moves) {
    const body = edit.edit(index);
    const from = body.addLocal(module.globals[pointer].type);
    body.insert(start, [globalGet(pointer), localSet(from)]);
    body.insert(end, callHook(undefined, 'stackMoved', { from: localGet(from), to: globalGet(pointer) }));
  }
}

/**
 * Reports where the pointer stands before each call of an import that does not return, and before the trap that ends a
 * panic. It decodes the whole module.
 */
export function reportThrows(edit: ModuleEdit, graph: CallGraph, pointer: number, callHook: CallHook): void {
  const { module } = edit;
  const throws: { index: number; start: number; target?: number }[] = [];
  const neverReturning = new Set<number>();
  for (const index of module.functionTypes.keys()) {
    const body = module.bodies[index - module.importedFunctionCount];
    if (body && body.end - body.start <= LONGEST_ABORT) neverReturning.add(index);
    for (const site of graph.callsOf(index)) {
      if (!isDirect(site) || !graph.isDeadEnd(site)) continue;
      if (callsImport(module, site)) throws.push({ index, start: site.start, target: site.target });
      else if (site.target >= module.importedFunctionCount) neverReturning.add(site.target);
    }
  }
  for (const index of neverReturning) throws.push(...trapsIn(module, index).map((start) => ({ index, start })));
  if (throws.length === 0) return;
  // One function for all, since C++ can have tens of thousands of such calls.
  const report = call(edit.addFunction([], [], callHook(undefined, 'throwing', { pointer: globalGet(pointer) })));
  const replaced = new Set([...new Set(throws.map(({ index }) => index))].filter((index) => isReplaced(edit, index)));
  const { thrower, keepMessage } = exposeMessage(edit);
  for (const { index, start, target } of throws) {
    if (!replaced.has(index)) edit.edit(index).insert(start, [target === thrower ? keepMessage : [], report]);
  }
}

/** wasm-bindgen's glue throws the text that it is given. `keepMessage` notes where that lies, and leaves the arguments. */
function exposeMessage(edit: ModuleEdit): { thrower?: number; keepMessage: Code } {
  const { module } = edit;
  const thrower = module.imports.find(({ kind, name }) => kind === External.function && THROW_IMPORT.test(name))?.index;
  if (thrower === undefined || `${signatureOf(module, thrower)?.params}` !== `${[Type.i32, Type.i32]}`)
    return { keepMessage: [] };
  const [address, length] = [edit.addGlobal(Type.i32), edit.addGlobal(Type.i32)];
  const both = [globalGet(address), globalGet(length)];
  const take = edit.addFunction([], [Type.i32, Type.i32], [both, i32Const(0), globalSet(length)]);
  edit.addExport(HiddenExport.thrownMessage, External.function, take);
  return { thrower, keepMessage: [globalSet(length), globalSet(address), both] };
}

function trapsIn(module: WasmModule, index: number): number[] {
  const starts: number[] = [];
  for (const code = instructionsOf(module, index); !code.done; ) {
    if (code.next() === Op.unreachable) starts.push(code.start);
  }
  return starts;
}

/** Whether the function is an allocator's entry, whose code a wrapper has replaced. */
function isReplaced(edit: ModuleEdit, index: number): boolean {
  const body = edit.edited.get(index);
  return body?.sortedPatches().some(({ start, end }) => start === body.start && end === body.end) ?? false;
}

/** A function with a frame sets the pointer twice. One that sets it once, and calls nothing after, leaves it moved. */
function onlySetOf(module: WasmModule, index: number, pointer: number): { start: number; end: number } | undefined {
  const body = module.bodies[index - module.importedFunctionCount];
  if (!body || body.end - body.start > LONGEST_MOVER) return undefined;
  let found: { start: number; end: number } | undefined;
  for (const code = instructionsOf(module, index); !code.done; ) {
    const opcode = code.next();
    const isSet = opcode === Op.globalSet && code.immediate === pointer;
    if (found && (isSet || (opcode >= Op.call && opcode <= Op.returnCallRef))) return undefined;
    if (isSet) found = { start: code.start, end: code.position };
  }
  return found;
}
