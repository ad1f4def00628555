import type { Entry } from '../allocator.ts';
import { Op, Type } from '../opcodes.ts';
import { signatureOf } from '../read-module.ts';
import { type Code, call, i32Const, i32Load, ifThen, localGet, localSet, memorySize, unsigned } from './assembler.ts';
import { type CallGraph, isDirect } from './call-graph.ts';
import type { FunctionEdit } from './function-edit.ts';
import type { CallHook } from './hooks.ts';
import type { ModuleEdit } from './module-edit.ts';

const UNKNOWN_SIZE = -1;
const UNKNOWN_ALIGN = 0;

/** Leaves a wrapper at each entry's index, so that calls, exports and tables all lead through it. */
export function wrapEntries(edit: ModuleEdit, graph: CallGraph, entries: Entry[], callHook: CallHook): void {
  const unwrapped = addUnwrappedCopies(edit, graph, entries);
  for (const entry of entries) {
    const body = edit.edit(entry.functionIndex);
    const params = signatureOf(edit.module, entry.functionIndex)?.params ?? [];
    const callOriginal = [params.map((_, i) => localGet(i)), call(unwrapped(entry.functionIndex))];
    body.replace(body.start, body.end, [wrapperOf(entry, body, callOriginal, callHook), Op.end]);
  }
}

/**
 * Copies each entry, and each function through which one entry calls another, and makes the copies call each other.
 * So only the outermost operation is reported, with no nesting count that a trap could leave wrong.
 */
function addUnwrappedCopies(edit: ModuleEdit, graph: CallGraph, entries: Entry[]): (functionIndex: number) => number {
  const indices = entries.map(({ functionIndex }) => functionIndex);
  const copies = new Map(
    [...graph.reaching(indices, graph.calledFrom(indices))].map((index) => [index, edit.addCopy(index)]),
  );
  for (const [index, copy] of copies) {
    for (const site of graph.callsOf(index)) {
      const callee = isDirect(site) && copies.get(site.target);
      if (callee) copy.edit.replace(site.start, site.end, [site.opcode, unsigned(callee.index)]);
    }
  }
  return (functionIndex) => copies.get(functionIndex)?.index ?? functionIndex;
}

function wrapperOf(entry: Entry, body: FunctionEdit, callOriginal: Code, callHook: CallHook): Code {
  const param = (position: number | undefined, otherwise: number): Code =>
    position === undefined ? i32Const(otherwise) : localGet(position);
  const align = param(entry.align, UNKNOWN_ALIGN);
  // Reported before it runs, because a bad free may trap.
  if (entry.kind === 'free') {
    const size = param(entry.size, UNKNOWN_SIZE);
    return [callHook(body, 'freeing', { address: localGet(entry.address), size, align }), callOriginal];
  }
  const [result, pages] = [body.addLocal(Type.i32), body.addLocal(Type.i32)];
  const allocate = [
    [memorySize, localSet(pages), callOriginal, localSet(result)],
    [memorySize, localGet(pages), Op.i32Ne],
    ifThen(callHook(body, 'grew', { pagesBefore: localGet(pages), pagesAfter: memorySize })),
  ];
  if (entry.kind === 'realloc') {
    const oldSize = param(entry.oldSize, UNKNOWN_SIZE);
    return [
      callHook(body, 'reallocating', { address: localGet(entry.address), oldSize, align }),
      allocate,
      callHook(body, 'reallocated', { address: localGet(result), size: localGet(entry.size), align }),
      localGet(result),
    ];
  }
  const address =
    entry.out === undefined
      ? localGet(result)
      : [localGet(result), ifThen(i32Const(0), [localGet(entry.out), i32Load()], Type.i32)];
  const size = [localGet(entry.size), entry.count === undefined ? [] : [localGet(entry.count), Op.i32Mul]];
  const zeroed = i32Const(Number(entry.zeroed ?? false));
  return [allocate, callHook(body, 'allocated', { address, size, align, zeroed }), localGet(result)];
}
