import { type Bytes, NO_STACK, type StackId } from '../../trace/trace.ts';
import { checkZeroed } from './content-checks.ts';
import { loseEvent } from './destination.ts';
import { type DumpOptions, dumpInvalidFrees, dumpLiveAllocations } from './dump-tables.ts';
import { alignment } from './hook-arguments.ts';
import type { HookTools } from './module-hooks.ts';

const GLOBAL_NAME = 'WasmTracingAllocator';

type Hook = (...args: number[]) => void;

/** Defines the global that the Rust crate wasm-tracing-allocator calls, after each real operation. */
export function defineHooksGlobal(tools: HookTools): void {
  const { ledger, context, hooksRouter } = tools;
  /** What the page has put there. It keeps getting its events, and so do we. */
  let theirs: Record<string, Hook | undefined> | undefined = Reflect.get(globalThis, GLOBAL_NAME);
  let isForwarding = false;
  const ours: Record<string, unknown> = {
    dumpLiveAllocations: (options?: DumpOptions): void => dumpLiveAllocations(ledger, console, options),
    dumpInvalidFrees: (options?: DumpOptions): void => dumpInvalidFrees(ledger, console, options),
  };
  for (const [name, handle] of Object.entries(handlers(tools))) {
    ours[name] = function hook(...args: number[]): void {
      // Theirs may be a wrapper around ours.
      if (isForwarding) return;
      try {
        hooksRouter.begin();
        context.enter(hook, hooksRouter.caller.known, 0);
        handle(...args);
      } catch (error) {
        loseEvent(ledger, hooksRouter.ownHeap(), error);
      }
      context.leave();
      isForwarding = true;
      try {
        theirs?.[name]?.(...args);
      } catch {
        // The crate's own script throws a TypeError on an invalid free, from inside the allocator.
      }
      isForwarding = false;
    };
  }
  Reflect.defineProperty(globalThis, GLOBAL_NAME, {
    configurable: true,
    get: () => ours,
    set(value) {
      if (value !== ours) theirs = value;
    },
  });
}

function handlers(tools: HookTools): Record<string, Hook> {
  const { ledger, hooksRouter: router, context, contentChecks } = tools;
  const stackOf = (allocated?: Bytes): StackId => {
    const { stackMode } = ledger.info;
    const isSampled = stackMode === 'sampled' && allocated !== undefined && tools.log.siteCache.shouldSample(allocated);
    return stackMode === 'exact' || stackMode === 'auto' || isSampled ? context.stack() : NO_STACK;
  };
  const allocated = (zeroed: boolean): Hook => {
    return (size, align, pointer) => {
      const echoed = router.takeEcho('lastAllocated', pointer);
      const heap = echoed ?? router.heapForNew(pointer);
      if (echoed) heap.checks.restateAlign(pointer >>> 0, alignment(align));
      else heap.allocate(pointer >>> 0, size >>> 0, alignment(align), stackOf(size >>> 0), zeroed);
      const { memory } = router.caller;
      if (zeroed && memory && contentChecks.zeroed && !echoed) checkZeroed(heap, memory, pointer >>> 0, NO_STACK);
    };
  };
  return {
    on_alloc: allocated(false),
    on_alloc_zeroed: allocated(true),
    on_dealloc(size, align, pointer) {
      const echoed = router.takeEcho('lastFreed', pointer);
      if (echoed) echoed.checks.restateFree(pointer >>> 0, size >>> 0, alignment(align));
      else router.heapHolding(pointer >>> 0).free(pointer >>> 0, size >>> 0, alignment(align), stackOf());
    },
    on_realloc(oldPointer, newPointer, oldSize, newSize, align) {
      const echoed = router.takeEcho('lastAllocated', newPointer);
      if (echoed) return echoed.checks.restateAlign(newPointer >>> 0, alignment(align));
      const heap = router.heapForNew(newPointer, router.heapHolding(oldPointer >>> 0));
      const stack = stackOf(newSize >>> 0);
      const row = heap.beginRealloc(oldPointer >>> 0, oldSize >>> 0, alignment(align), stack);
      heap.finishRealloc(row, newPointer >>> 0, newSize >>> 0, alignment(align), stack);
    },
  };
}
