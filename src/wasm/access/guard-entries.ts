// Puts the tracer between each wrapper and the allocator's real code: it pads what is asked for and holds back what is
// freed. The wrapper's own reports are untouched, so the ledger sees what the app asked for.

import type { Allocator, Entry } from '../allocator.ts';
import { External, Op, Type } from '../opcodes.ts';
import { signatureOf, type WasmModule } from '../read-module.ts';
import { type Code, call, i32Const, ifThen, localGet, localSet, localTee } from '../rewrite/assembler.ts';
import type { CallGraph } from '../rewrite/call-graph.ts';
import type { FunctionEdit } from '../rewrite/function-edit.ts';
import type { ModuleEdit } from '../rewrite/module-edit.ts';
import type { AccessHooks } from './access-hooks.ts';
import { AccessExport, MOVE } from './protocol.ts';

type Kind<Name> = Extract<Entry, { kind: Name }>;
/** Code that pushes the argument at a position, where it is not the wrapper's own. */
type Changes = [position: number | undefined, value: Code][];

/** Allocators whose entries we know well enough to call in place of their realloc. */
const MOVABLE = ['dlmalloc', 'emmalloc'];
/** What every malloc gives. */
const PLAIN_ALIGN = 8;

/** The simplest way to allocate: one that takes a size and at most an alignment. */
export function plainAllocAmong(module: WasmModule, entries: Entry[]): Kind<'alloc'> | undefined {
  return entries
    .filter((entry) => entry.kind === 'alloc')
    .filter((entry) => entry.out === undefined && entry.count === undefined)
    .filter((entry) => paramCount(module, entry) === (alignOf(module, entry) === undefined ? 1 : 2))
    .sort((a, b) => paramCount(module, a) - paramCount(module, b))[0];
}

export class EntryGuards {
  private readonly edit: ModuleEdit;
  private readonly graph: CallGraph;
  private readonly allocator: Allocator;
  private readonly hooks: AccessHooks;
  private readonly unwrapped: (functionIndex: number) => number;
  /** The frees whose arguments the tracer can keep for later. Their places here are their numbers. */
  private readonly frees: Kind<'free'>[];

  // biome-ignore format: one line of parts
  constructor(edit: ModuleEdit, graph: CallGraph, allocator: Allocator, hooks: AccessHooks,
    unwrapped: (functionIndex: number) => number) {
    this.edit = edit;
    this.graph = graph;
    this.allocator = allocator;
    this.hooks = hooks;
    this.unwrapped = unwrapped;
    this.frees = allocator.entries.filter((entry) => entry.kind === 'free').filter((e) => this.othersOf(e).length <= 1);
  }

  /** Lets the tracer call the allocator's real code. */
  addExports(alloc: Kind<'alloc'>): void {
    const { edit } = this;
    const allocate = edit.addFunction([Type.i32], [Type.i32], this.allocate(alloc, localGet(0)));
    edit.addExport(AccessExport.allocate, External.function, allocate);
    this.frees.forEach((entry, number) => {
      const positions = [entry.address, statedSizeOf(edit.module, entry), this.othersOf(entry)[0]];
      const changes = positions.map((position, i): Changes[0] => [position, localGet(i)]);
      const release = edit.addFunction([Type.i32, Type.i32, Type.i32], [], this.callReal(entry, changes));
      edit.addExport(AccessExport.release + number, External.function, release);
    });
  }

  /** Does what calling the entry's real code with the wrapper's arguments does. */
  callOf(entry: Entry, body: FunctionEdit): Code {
    const { isConnected } = this.hooks;
    if (entry.kind === 'free') {
      const isTakenOver = [isConnected, ifThen(this.discard(entry), i32Const(0), Type.i32)];
      return [isTakenOver, Op.i32Eqz, ifThen(this.callReal(entry))];
    }
    const guarded = entry.kind === 'alloc' ? this.guardAlloc(entry, body) : this.guardRealloc(entry, body);
    return [isConnected, ifThen(guarded, this.callReal(entry), Type.i32)];
  }

  private discard(entry: Kind<'free'>): Code {
    const [address, number] = [localGet(entry.address), this.frees.indexOf(entry)];
    if (number < 0) return this.hooks.call('inlinedRelease', { address, isResize: i32Const(0), size: i32Const(0) });
    const [statedSize, other] = [param(statedSizeOf(this.edit.module, entry), 0), param(this.othersOf(entry)[0], 0)];
    return this.hooks.call('discarding', { entry: i32Const(number), address, statedSize, other });
  }

  private guardAlloc(entry: Kind<'alloc'>, body: FunctionEdit): Code {
    const [padding, result] = [body.addLocal(Type.i32), body.addLocal(Type.i32)];
    const size = [localGet(entry.size), param(entry.count, 1), Op.i32Mul];
    const padded = this.callReal(entry, [
      [entry.size, [size, localGet(padding), Op.i32Add]],
      [entry.count, i32Const(1)],
    ]);
    const address =
      entry.out === undefined
        ? localGet(result)
        : [localGet(result), ifThen(i32Const(0), [localGet(entry.out), Op.i32Load, 0, 0], Type.i32)];
    const attempt = [localGet(padding), ifThen(padded, this.callReal(entry), Type.i32), localSet(result)];
    const request = { size: localGet(entry.size), count: param(entry.count, 1), align: this.alignment(entry) };
    return [this.withRetry(request, padding, attempt, { address, size }), localGet(result)];
  }

  private guardRealloc(entry: Kind<'realloc'>, body: FunctionEdit): Code {
    const { hooks } = this;
    const [before, padding, result] = [0, 1, 2].map(() => body.addLocal(Type.i32));
    const [address, size, align] = [localGet(entry.address), localGet(entry.size), this.alignment(entry)];
    const padded = [size, localGet(padding), Op.i32Add];
    const stated = statedSizeOf(this.edit.module, entry);
    const real = this.callReal(entry, [
      [entry.size, padded],
      [stated, [param(stated, 0), localGet(before), Op.i32Add]],
    ]);
    const mover = this.moverOf(entry);
    const canMove = mover ? [align, i32Const(PLAIN_ALIGN), Op.i32LeU] : i32Const(0);
    const isMove = [localGet(before), i32Const(MOVE), Op.i32Eq];
    const attempt = mover ? [isMove, ifThen(this.allocate(mover.alloc, padded, entry), real, Type.i32)] : real;
    const freeNumber = i32Const(mover?.freeNumber ?? 0);
    return [
      [hooks.call('resizing', { address, size, canMove }), localSet(before)],
      this.withRetry({ size, count: i32Const(1), align }, padding, [attempt, localSet(result)], {
        address: localGet(result),
        size,
      }),
      [hooks.call('resized', { address, result: localGet(result), size, entry: freeNumber, align }), Op.drop],
      localGet(result),
    ];
  }

  private withRetry(
    request: Record<'size' | 'count' | 'align', Code>,
    padding: number,
    attempt: Code,
    outcome: Record<'address' | 'size', Code>,
  ): Code {
    const { hooks } = this;
    return [
      [hooks.call('requesting', request), localSet(padding), Op.loop, Type.empty, attempt],
      hooks.call('obtained', { ...outcome, padding: localGet(padding) }),
      [i32Const(0), localTee(padding), Op.drop, Op.brIf, 0, Op.end],
    ];
  }

  /** The entries with which a realloc moves a block itself, so that we may move it with them. */
  private moverOf(entry: Kind<'realloc'>): { alloc: Kind<'alloc'>; freeNumber: number } | undefined {
    const { module } = this.edit;
    const { entries, structure, name } = this.allocator;
    const inside = this.graph.calledFrom([entry.functionIndex]);
    const reached = entries.filter(({ functionIndex }) => inside.has(functionIndex));
    const alloc = plainAllocAmong(module, reached);
    const isAligned = (other: Entry): boolean => alignOf(module, other) !== undefined;
    // Where the optimiser made the alignment a constant, we cannot know it.
    if (!alloc || (!isAligned(entry) && reached.some(isAligned)) || !MOVABLE.includes(name)) return undefined;
    const isPlain = (free: Entry): boolean => paramCount(module, free) === 1;
    // A realloc may have its own copy of free. Another will do, unless the module has two heaps.
    const forwards = (free: Entry): boolean =>
      this.frees.some(
        (other) => other !== free && this.graph.calledFrom([free.functionIndex]).has(other.functionIndex),
      );
    const hasOneHeap = structure !== undefined && this.frees.filter((free) => !forwards(free)).length === 1;
    const candidates = this.frees.filter((free) => hasOneHeap || reached.includes(free));
    const free = candidates.find(isPlain) ?? (isAligned(entry) ? candidates[0] : undefined);
    return free && { alloc, freeNumber: this.frees.indexOf(free) };
  }

  private allocate(alloc: Kind<'alloc'>, size: Code, alignedAs?: Entry): Code {
    const { module } = this.edit;
    return this.callReal(alloc, [
      [alloc.size, size],
      [alignOf(module, alloc), param(alignedAs && alignOf(module, alignedAs), PLAIN_ALIGN)],
    ]);
  }

  private callReal(entry: Entry, changes: Changes = []): Code {
    const changed = new Map(changes);
    const count = paramCount(this.edit.module, entry);
    const pushes = Array.from({ length: count }, (_, i) => changed.get(i) ?? localGet(i));
    return [pushes, call(this.unwrapped(entry.functionIndex))];
  }

  private alignment(entry: Entry): Code {
    return param(alignOf(this.edit.module, entry), 0);
  }

  private othersOf(entry: Kind<'free'>): number[] {
    const { module } = this.edit;
    const known = [entry.address, statedSizeOf(module, entry)];
    return [...Array(paramCount(module, entry)).keys()].filter((position) => !known.includes(position));
  }
}

function param(position: number | undefined, otherwise: number): Code {
  return position === undefined ? i32Const(otherwise) : localGet(position);
}

function paramCount(module: WasmModule, { functionIndex }: Entry): number {
  return signatureOf(module, functionIndex)?.params.length ?? 0;
}

/** Rust's entries take a layout even where the ledger is told to ignore it, and in Rust's order. */
function alignOf(module: WasmModule, entry: Entry): number | undefined {
  if (entry.align !== undefined || entry.kind === 'free') return entry.align;
  const count = paramCount(module, entry);
  if (entry.kind === 'alloc') return count === 2 && entry.size === 0 && entry.count === undefined ? 1 : undefined;
  return count === 4 && entry.address === 0 && entry.size === 3 ? 2 : undefined;
}

/** Where a caller states the size of the block that it gives back, which must then include the red zone. */
function statedSizeOf(module: WasmModule, entry: Kind<'free' | 'realloc'>): number | undefined {
  const next = entry.address + 1;
  const isSpare = next < paramCount(module, entry) && next !== entry.size && next !== entry.align;
  return (entry.kind === 'free' ? entry.size : entry.oldSize) ?? (isSpare ? next : undefined);
}
