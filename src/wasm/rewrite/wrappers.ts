import { UNKNOWN_SIZE } from '../../trace/trace.ts';
import type { Allocator, Entry } from '../allocator.ts';
import { Op, Type } from '../opcodes.ts';
import { signatureOf } from '../read-module.ts';
import type { Guard } from './access-pass.ts';
import { type Code, call, i32Const, ifThen, localGet, localSet, unsigned } from './assembler.ts';
import { type CallGraph, type CallSite, isDirect } from './call-graph.ts';
import type { FunctionEdit } from './function-edit.ts';
import { type CallHook, UNKNOWN_ALIGN } from './hooks.ts';
import type { ModuleEdit } from './module-edit.ts';
import { inPlaceWrapper, roomFor } from './size-classes.ts';
import { type Words, wordsOf } from './words.ts';

/** Leaves a wrapper at each entry's index, so that calls, exports and tables all lead through it. */
export function wrapEntries(
  edit: ModuleEdit,
  graph: CallGraph,
  allocator: Allocator,
  callHook: CallHook,
  guard?: Guard,
): void {
  const words = wordsOf(edit.module);
  const unwrapped = addUnwrappedCopies(edit, graph, allocator);
  for (const probe of allocator.probes ?? []) {
    const site = graph.callsOf(probe.functionIndex).find(({ start }) => start === probe.inner);
    if (site) redirect(edit.edit(probe.functionIndex), site, unwrapped(site.target));
  }
  for (const entry of allocator.entries) {
    const body = edit.edit(entry.functionIndex);
    const params = signatureOf(edit.module, entry.functionIndex)?.params ?? [];
    const callOriginal = guard?.(entry, body, unwrapped) ?? [
      params.map((_, i) => localGet(i)),
      call(unwrapped(entry.functionIndex)),
    ];
    const wrapper =
      entry.kind === 'realloc' && entry.inPlace
        ? inPlaceWrapper(edit.module, entry, { body, callOriginal, callHook })
        : wrapperOf(entry, body, callOriginal, callHook, words);
    body.replace(body.start, body.end, [wrapper, Op.end]);
  }
}

/**
 * Copies each entry, and each function through which one entry calls another, and makes the copies call each other.
 * So only the outermost operation is reported, with no nesting count that a trap could leave wrong.
 */
function addUnwrappedCopies(
  edit: ModuleEdit,
  graph: CallGraph,
  allocator: Allocator,
): (functionIndex: number) => number {
  const { entries } = allocator;
  const shallow = indicesOf(entries.filter((entry) => entry.shallow));
  const inside = graph.calledFrom(indicesOf(entries.filter((entry) => !entry.shallow)));
  const wrapped = indicesOf(entries);
  const copied = [...graph.reaching(reportersOf(allocator), inside)].filter((i) => wrapped.has(i) || inside.has(i));
  const copies = new Map(copied.map((index) => [index, edit.addCopy(index)]));
  for (const [index, copy] of copies) {
    for (const site of graph.callsOf(index)) {
      const callee = isDirect(site) && (!shallow.has(index) || wrapped.has(site.target)) && copies.get(site.target);
      if (callee) redirect(copy.edit, site, callee.index);
    }
  }
  return (functionIndex) => copies.get(functionIndex)?.index ?? functionIndex;
}

function redirect(body: FunctionEdit, { start, end, opcode }: CallSite, callee: number): void {
  body.replace(start, end, [opcode, unsigned(callee)]);
}

export function indicesOf(places: { functionIndex: number }[]): Set<number> {
  return new Set(places.map(({ functionIndex }) => functionIndex));
}

/** The functions that call hooks. */
export function reportersOf({ entries, probes = [] }: Allocator): Set<number> {
  return indicesOf([...entries, ...probes]);
}

function wrapperOf(entry: Entry, body: FunctionEdit, callOriginal: Code, callHook: CallHook, words: Words): Code {
  const { memorySize } = words;
  const param = (position: number | undefined, otherwise: number): Code =>
    position === undefined ? words.constant(otherwise) : localGet(position);
  const align = param(entry.align, UNKNOWN_ALIGN);
  // Reported before it runs, because a bad free may trap.
  if (entry.kind === 'free') {
    const size = param(entry.size, UNKNOWN_SIZE);
    return [callHook(body, 'freeing', { address: localGet(entry.address), size, align }), callOriginal];
  }
  const returnsStatus = entry.kind === 'alloc' && entry.out !== undefined;
  const [result, pages] = [body.addLocal(returnsStatus ? Type.i32 : words.type), body.addLocal(words.type)];
  const allocate = [
    [memorySize, localSet(pages), callOriginal, localSet(result)],
    [memorySize, localGet(pages), words.ne],
    ifThen(callHook(body, 'grew', { pagesBefore: localGet(pages), pagesAfter: memorySize })),
  ];
  if (entry.kind === 'realloc') {
    const oldSize = param(entry.oldSize, UNKNOWN_SIZE);
    // Only Rust's caller states the old block's alignment. In C it is what the new block should have.
    const oldAlign = entry.oldSize === undefined ? words.constant(UNKNOWN_ALIGN) : align;
    return [
      callHook(body, 'reallocating', { address: localGet(entry.address), oldSize, align: oldAlign }),
      allocate,
      callHook(body, 'reallocated', { address: localGet(result), size: localGet(entry.size), align }),
      localGet(result),
    ];
  }
  const address =
    entry.out === undefined
      ? localGet(result)
      : [localGet(result), ifThen(words.constant(0), [localGet(entry.out), words.load()], words.type)];
  const size = [localGet(entry.size), entry.count === undefined ? [] : [localGet(entry.count), words.mul]];
  const zeroed = i32Const(Number(entry.zeroed ?? false));
  return [
    allocate,
    callHook(body, 'allocated', { address, size: entry.rounded ? roomFor(size) : size, align, zeroed }),
    localGet(result),
  ];
}
