import type { Ledger } from '../../heap/ledger.ts';
import { clipped } from '../../heap/limits.ts';
import { type ParsedFrame, parseStack } from '../../symbols/parse-stack.ts';
import { type Frame, type HeapId, type Milliseconds, NO_SITE, NO_STACK, type StackId } from '../../trace/trace.ts';
import type { ShadowStack } from './shadow-stack.ts';

/** An app that traps in a loop must not pay for each. The count is then a lower bound, as it is anyway. */
const MOST_PENDING = 100;
/** V8's and SpiderMonkey's words for the end of the engine's own stack. */
const CALL_STACK = /^Maximum call stack size exceeded|^too much recursion/;

interface Sighting {
  time: Milliseconds;
  uncaught: boolean;
}

export interface TrapContext {
  ledger: Ledger;
  /** As it would be in the original file. */
  locate(frames: ParsedFrame[]): Frame[];
  shadowStackOf(heap: HeapId): ShadowStack | undefined;
}

/** Notes the errors with which modules trap or abort. */
export class Traps {
  private readonly pending = new Map<Error, Sighting>();
  /** For each error seen: the heap whose first trap it was, if it was. */
  private readonly seen = new WeakMap<Error, HeapId | undefined>();
  private readonly trapped = new Set<HeapId>();
  private runtimeError: object | undefined;

  constructor(private readonly context: TrapContext) {}

  /**
   * An engine tells nobody of a trap that the app catches. But whoever prints an error, or reads its stack, reads its name.
   * So the name becomes an accessor that behaves as the plain property did.
   */
  watch(): void {
    const { prototype } = WebAssembly.RuntimeError;
    const { value, writable } = Object.getOwnPropertyDescriptor(prototype, 'name') ?? {};
    this.runtimeError = prototype;
    if (!writable) return;
    const see = (error: unknown): void => this.see(error, false);
    Reflect.defineProperty(prototype, 'name', {
      get() {
        see(this);
        return value;
      },
      set(name: unknown) {
        const enumerable = this !== prototype;
        Reflect.defineProperty(this, 'name', { value: name, writable: true, configurable: true, enumerable });
      },
    });
  }

  /** Takes anything that was thrown, and never throws. Errors are read later, since this may run while one is printed. */
  see(thrown: unknown, uncaught: boolean): void {
    try {
      if (!this.mayBeTrap(thrown)) return;
      const { ledger } = this.context;
      const [sighting, heap] = [this.pending.get(thrown), this.seen.get(thrown)];
      if (sighting) sighting.uncaught ||= uncaught;
      else if (heap !== undefined && uncaught) this.markUncaught(heap);
      else if (!this.seen.has(thrown) && (uncaught || this.pending.size < MOST_PENDING)) {
        if (this.pending.size === 0) void Promise.resolve().then(() => this.poll());
        this.pending.set(thrown, { time: ledger.now(), uncaught });
        this.seen.set(thrown, undefined);
      }
    } catch {
      // A proxy, or no room on the stack.
    }
  }

  poll(): void {
    const { ledger } = this.context;
    for (const heap of this.trapped) {
      if ((ledger.heaps.rows[heap].facts.trap?.time ?? 0) > ledger.clearedAt) continue;
      delete ledger.heaps.edit(heap).facts.trap;
      this.trapped.delete(heap);
    }
    for (const [error, sighting] of this.pending) {
      this.pending.delete(error);
      try {
        this.record(error, sighting);
      } catch {
        // The app's own formatter of stacks has thrown.
      }
    }
  }

  private mayBeTrap(thrown: unknown): thrown is Error {
    if (typeof thrown !== 'object' || thrown === null) return false;
    const isRuntimeError = Object.prototype.isPrototypeOf.call(this.runtimeError ?? {}, thrown);
    return isRuntimeError || CALL_STACK.test(Object.getOwnPropertyDescriptor(thrown, 'message')?.value);
  }

  private markUncaught(heap: HeapId): void {
    const { facts } = this.context.ledger.heaps.edit(heap);
    if (facts.trap) facts.trap = { ...facts.trap, uncaught: true };
  }

  private record(error: Error, { time, uncaught }: Sighting): void {
    const { ledger, locate, shadowStackOf } = this.context;
    const message = String(error.message);
    const frames = locate(parseStack(String(error.stack)));
    // JavaScript that recurses without end may happen to be called by Wasm.
    const innermost = CALL_STACK.test(message) ? frames[0] : frames.find(({ wasm }) => wasm);
    const found = innermost?.wasm && this.heapOf(innermost.wasm.module, time);
    if (!found) return;
    const { facts } = ledger.heaps.edit(found.heap);
    if (facts.trap) {
      facts.trap = { ...facts.trap, count: facts.trap.count + 1, uncaught: facts.trap.uncaught || uncaught };
      return;
    }
    const shown = isFormattedByApp() ? frames.map(asResolved) : frames;
    const stack = ledger.stacks.stackId(shown.map((frame) => ledger.stacks.frameId(frame)));
    shadowStackOf(found.heap)?.trapped(stack);
    const { failure } = facts;
    const overflow = shadowStackOf(found.heap)?.overflow;
    const causes = { ...(failure && { failure }), ...(overflow && { overflow }) };
    facts.trap = { count: 1, time, message: clipped(message), uncaught, stack, callerStack: found.stack, ...causes };
    this.seen.set(error, found.heap);
    this.trapped.add(found.heap);
  }

  /** An error names the module but not the instance. That is taken to be the one with the newest block, or the newest. */
  private heapOf(module: number | undefined, time: Milliseconds): { heap: HeapId; stack: StackId } | undefined {
    const { ledger } = this.context;
    const live = ledger.heaps.rows.filter(({ facts }) => facts.collectedAt === undefined);
    // Nothing ties an untraced module to its frames, so it is known only if it is the only one.
    const heaps = live.filter(({ facts }) =>
      module === undefined ? facts.source !== 'module' : facts.module === module,
    );
    const newest = heaps.at(-1);
    if (!newest || heaps.some(({ facts }) => facts.module !== newest.facts.module)) return undefined;
    if (heaps.length === 1 && newest.facts.trap) return { heap: newest.id, stack: NO_STACK };
    ledger.settle();
    const { blocks, sites } = ledger;
    const ids = new Set(heaps.map(({ id }) => id));
    let found = { heap: newest.id, stack: NO_STACK, time: newest.facts.createdAt };
    for (let row = 0; row < blocks.length; row++) {
      if (blocks.site[row] === NO_SITE || blocks.time[row] > time || blocks.time[row] < found.time) continue;
      const { heap, stack } = sites.rows[blocks.site[row]];
      if (ids.has(heap)) found = { heap, stack, time: blocks.time[row] };
    }
    return found;
  }
}

/** A runtime or a library that applies source maps to stacks. Their positions must not be mapped a second time. */
function isFormattedByApp(): boolean {
  const { prepareStackTrace: format } = Error;
  const isCustom = typeof format === 'function' && format.name !== 'ErrorPrepareStackTrace';
  return isCustom || globalThis.process?.sourceMapsEnabled === true;
}

function asResolved(frame: Frame): Frame {
  return frame.wasm ? frame : { ...frame, resolved: [frame] };
}
