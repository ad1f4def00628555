import type { HeapLedger } from '../../heap/heap-ledger.ts';
import type { Ledger } from '../../heap/ledger.ts';
import type { Address } from '../../trace/trace.ts';
import type { LoggedEvent } from '../log/log-reader.ts';
import type { Memories } from '../memories.ts';
import type { KnownModule } from '../modules/known-module.ts';
import type { ModuleRegistry } from '../modules/module-registry.ts';

/** Imports that lead to the hooks global, as written by hand or by wasm-bindgen: `on_alloc`, `__wbg_ondealloc_1f2e`. */
export const HOOK_IMPORT = /(^|_)on_?(de|re)?alloc(_?zeroed)?(_|$)/;

/** An instance that calls the hooks global. */
export interface HookCaller {
  known?: KnownModule;
  memory?: WebAssembly.Memory;
  heap?: HeapLedger;
  /** Where its memory is unknown: the heap of a rewritten allocator whose events its hooks have repeated. */
  echoed?: HeapLedger;
}

type Import = (...args: unknown[]) => unknown;

/**
 * Finds the heap for each call of the hooks global, which names no memory. A rewritten allocator may have reported the
 * same event already: such a repeat is an *echo*, and is counted once.
 */
export class HooksRouter {
  /** Who is calling a hook right now. All callers that we cannot identify share one heap. */
  caller: HookCaller = {};
  /** What rewritten allocators reported last. */
  lastHeap: HeapLedger | undefined;
  lastAllocated = 0;
  lastFreed = 0;
  private countedEarly = 0;
  /** Once the global has been called, events are no longer logged, so that each can be matched with its echo. */
  isInUse = false;

  constructor(
    private readonly ledger: Pick<Ledger, 'addHeap' | 'heaps' | 'catchUp'>,
    private readonly memories: Pick<Memories, 'find'>,
    private readonly modules: Pick<ModuleRegistry, 'traceThrough'>,
    private readonly newestLogged: () => LoggedEvent | undefined,
  ) {}

  /** Call it first in each hook. */
  begin(): void {
    const logged = this.newestLogged();
    if (logged) {
      this.lastHeap = logged.heap;
      this[logged.isFree ? 'lastFreed' : 'lastAllocated'] = logged.address;
    }
    this.isInUse = true;
    this.ledger.catchUp();
  }

  /** Wraps an import, so that a hook reached through it knows its caller. */
  announcing(caller: HookCaller, target: Import): Import {
    return (...args) => {
      const outer = this.caller;
      this.caller = caller;
      try {
        return target(...args);
      } finally {
        this.caller = outer;
      }
    };
  }

  /** The heap that has already counted this event, if one has. `pointer` is signed, as Wasm passes it. */
  takeEcho(event: 'lastAllocated' | 'lastFreed', pointer: number): HeapLedger | undefined {
    const { caller, lastHeap } = this;
    if (pointer === 0 || this[event] !== pointer >>> 0) return undefined;
    if (caller.memory && this.memories.find(caller.memory) !== lastHeap) return undefined;
    this[event] = 0;
    caller.echoed = lastHeap;
    return lastHeap;
  }

  /**
   * The heap for a new block that is not an echo. If the hook is called from inside the rewritten function, the
   * wrapper's event comes later and will be the echo. A block inside a rewritten allocator's block belongs to another
   * allocator.
   */
  heapForNew(pointer: number, replacing?: HeapLedger): HeapLedger {
    const rewritten = this.rewrittenHeap();
    const isRewritten = replacing
      ? replacing === rewritten
      : this.caller.memory && !rewritten?.blockAround(pointer >>> 0);
    if (!rewritten || !isRewritten) return replacing ?? this.ownHeap();
    this.countedEarly = pointer >>> 0;
    this.lastAllocated = 0;
    return rewritten;
  }

  /** Whether a hook has already counted the block that a wrapper now reports. */
  takeEarly(address: Address): boolean {
    const wasCounted = address !== 0 && address === this.countedEarly;
    this.countedEarly = 0;
    return wasCounted;
  }

  /** The heap for a free that is not an echo. */
  heapHolding(address: Address): HeapLedger {
    const { heap } = this.caller;
    const rewritten = this.rewrittenHeap();
    return rewritten && !heap?.blockAround(address) && !heap?.checks.latestFreeOf(address) ? rewritten : this.ownHeap();
  }

  ownHeap(): HeapLedger {
    this.caller.heap ??= this.newHeap(this.caller);
    return this.caller.heap;
  }

  private rewrittenHeap(): HeapLedger | undefined {
    const { memory, echoed } = this.caller;
    const heap = memory ? this.memories.find(memory) : echoed;
    return heap?.facts.source === 'module' ? heap : undefined;
  }

  private newHeap({ known, memory }: HookCaller): HeapLedger {
    const { ledger, memories, modules } = this;
    if (known) modules.traceThrough(known, 'WasmTracingAllocator', 'hooks');
    const heap = memory && memories.find(memory);
    // Hooks that do not echo the rewritten allocator report blocks inside its blocks, so they get a heap of their own.
    if (!heap || heap.facts.source === 'module') return ledger.addHeap('hooks', known?.id);
    ledger.heaps.edit(heap.id).facts.source = 'hooks';
    return heap;
  }
}
