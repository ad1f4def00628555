import { NO_ROW, type Row, UNKNOWN_SIZE } from '../../heap/block-table.ts';
import { type Address, type Bytes, NO_STACK, type StackId } from '../../trace/trace.ts';
import type { HookName } from '../../wasm/rewrite/hooks.ts';
import type { StackHookName } from '../faults/stack-hooks.ts';
import type { KnownModule } from '../modules/known-module.ts';
import type { ImportCallExports } from '../stacks/import-callers.ts';
import { type Callee, holdStack } from '../stacks/raw-stack.ts';
import { StackCache } from '../stacks/stack-cache.ts';
import { StackCost } from '../stacks/stack-cost.ts';
import { MOST_CALLERS } from '../stacks/stack-taker.ts';
import type { Outlet } from '../threads/threads.ts';
import type { Tracer } from '../tracer.ts';
import { type BlockContent, checkCopied, checkZeroed, copyContent } from './content-checks.ts';
import { witnessOf } from './witness.ts';

const PAGE_SIZE: Bytes = 65_536;

/** Takes a module's events: a `HeapLedger`, or the journal of a heap that threads share. */
export interface HeapSink {
  allocate(address: Address, size: Bytes, align: number, stack: StackId, zeroed: boolean): void;
  /** True if it is known to have freed a live block. */
  free(address: Address, size: Bytes, align: number, stack: StackId): boolean;
  beginRealloc(address: Address, oldSize: Bytes, align: number, stack: StackId): Row;
  finishRealloc(row: Row, address: Address, size: Bytes, align: number, stack: StackId): void;
  resize(memoryBytes: Bytes, stack: StackId): void;
  loseEvents(): void;
}

/**
 * What one rewritten instance calls; wasm/rewrite/hooks.ts lists the arguments. Wasm passes signed numbers.
 * No hook may throw into the app. This is the hot path, hence plain arguments and no objects.
 */
export function moduleHooks(
  tracer: Tracer,
  module: KnownModule,
  outlet: Outlet,
  memory: WebAssembly.Memory,
  importCalls: ImportCallExports | undefined,
): Record<Exclude<HookName, StackHookName>, (...args: number[]) => void> {
  const { ledger, stacks, contentChecks, circumstances, hooksRouter } = tracer;
  const { heap } = outlet;
  const mode = ledger.info.stackMode;
  const cache = mode === 'exact' ? new StackCache(stacks, module, new StackCost(ledger), importCalls) : undefined;
  const witness = witnessOf(module.manifest?.structure, memory);
  let moving = NO_ROW;
  let movingContent: BlockContent | undefined;

  function enter(hook: Callee, call: number): void {
    circumstances.enter(hook, module, call, witness);
    hooksRouter.lastHeap = heap;
  }

  function sample(size: Bytes): StackId {
    return mode === 'sampled' && stacks.shouldSample(size) ? circumstances.stack() : NO_STACK;
  }

  function connected(missedEvents: number): void {
    stacks.learnUrl(connected, module);
    if (!missedEvents) return;
    outlet.sink.loseEvents();
    ledger.note(`${ledger.modules.rows[module.id].name} allocated while it started, before it could be traced.`);
  }

  // biome-ignore format: the context reads better as a line of its own
  function allocated(address: number, size: number, align: number, zeroed: number,
    low: number, high: number, call: number, depth: number): void {
    if (hooksRouter.takeEarly(address)) return;
    try {
      enter(allocated, call);
      const stack = cache ? cache.get(allocated, low, high, call, depth) : sample(size >>> 0);
      outlet.sink.allocate(address >>> 0, size >>> 0, alignment(align), stack, zeroed !== 0);
      hooksRouter.lastAllocated = address;
      if (zeroed && contentChecks.zeroed && heap) checkZeroed(heap, memory, address >>> 0, stack);
    } catch (error) {
      tracer.lostEvent(outlet.sink, error);
    }
    circumstances.leave();
  }

  // biome-ignore format: as above
  function freeing(address: number, size: number, align: number,
    low: number, high: number, call: number, depth: number): void {
    if (address === 0) return;
    try {
      // At depth 1 JavaScript called free itself, so the stack would serve this one event, and only after a second free.
      const isLate = depth === 1 && mode === 'exact' && outlet.sink === heap && ledger.observers.length === 0;
      enter(freeing, call);
      const stack = cache && !isLate ? cache.get(freeing, low, high, call, depth) : NO_STACK;
      const wasLive = outlet.sink.free(address >>> 0, statedSize(size), alignment(align), stack);
      if (isLate && wasLive) {
        const held = holdStack(freeing, depth + MOST_CALLERS);
        ledger.freeLog.addLateStack(heap.id, address >>> 0, stacks.readLater(held, module));
      }
      hooksRouter.lastFreed = address;
    } catch (error) {
      tracer.lostEvent(outlet.sink, error);
    }
    circumstances.leave();
  }

  // biome-ignore format: as above
  function reallocating(address: number, oldSize: number, align: number,
    low: number, high: number, call: number, depth: number): void {
    try {
      moving = NO_ROW;
      enter(reallocating, call);
      const stack = cache ? cache.get(reallocating, low, high, call, depth) : NO_STACK;
      moving = outlet.sink.beginRealloc(address >>> 0, statedSize(oldSize), alignment(align), stack);
      const block = contentChecks.copied ? heap?.blockAt(address >>> 0) : undefined;
      movingContent = block && copyContent(memory, block);
    } catch (error) {
      tracer.lostEvent(outlet.sink, error);
    }
    circumstances.leave();
  }

  // biome-ignore format: as above
  function reallocated(address: number, size: number, align: number,
    low: number, high: number, call: number, depth: number): void {
    if (hooksRouter.takeEarly(address)) return;
    try {
      enter(reallocated, call);
      const stack = cache ? cache.get(reallocated, low, high, call, depth) : sample(size >>> 0);
      outlet.sink.finishRealloc(moving, address >>> 0, size >>> 0, alignment(align), stack);
      hooksRouter.lastAllocated = address;
      if (movingContent && heap) checkCopied(heap, memory, address >>> 0, movingContent, stack);
    } catch (error) {
      tracer.lostEvent(outlet.sink, error);
    }
    circumstances.leave();
    moving = NO_ROW;
    movingContent = undefined;
  }

  function grew(pagesBefore: number, pagesAfter: number): void {
    try {
      circumstances.enter(grew, module, 0);
      outlet.sink.resize(pagesBefore * PAGE_SIZE, NO_STACK);
      outlet.sink.resize(pagesAfter * PAGE_SIZE, circumstances.stack());
    } catch (error) {
      tracer.lostEvent(outlet.sink, error);
    }
    circumstances.leave();
  }

  return { connected, allocated, freeing, reallocating, reallocated, grew };
}

function statedSize(size: number): Bytes {
  return size === UNKNOWN_SIZE ? size : size >>> 0;
}

/** memalign rounds anything else up to a power of two, so it is not what the block was promised. */
export function alignment(align: number): number {
  return (align & (align - 1)) === 0 ? align >>> 0 : 0;
}
