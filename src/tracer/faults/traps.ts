import type { Ledger } from '../../heap/ledger.ts';
import { clipped } from '../../heap/limits.ts';
import { type ParsedFrame, parseStack } from '../../symbols/parse-stack.ts';
import {
  type Frame,
  type HeapId,
  type Milliseconds,
  NO_SITE,
  NO_STACK,
  type Overflow,
  type StackId,
} from '../../trace/trace.ts';

/** An app that traps in a loop must not pay for each. The count is then a lower bound, as it is anyway. */
const MOST_PENDING = 100;
/** C++ and `longjmp` can leave a module thousands of times a second. */
const MOST_EXITS = 1000;
const MOST_CAUSES = 5;
/** V8's and SpiderMonkey's words for the end of the engine's own stack. */
const CALL_STACK = /^Maximum call stack size exceeded|^too much recursion/;

/** A module's throw or trap. */
interface Exit {
  stack: StackId;
  /** Whether all exits since the last error that was seen had this stack. */
  isOnly: boolean;
}

interface Sighting {
  time: Milliseconds;
  uncaught: boolean;
  /** The last one before it was seen. */
  exit: Exit | undefined;
}

export interface TrapContext {
  ledger: Ledger;
  /** As it would be in the original file. */
  locate(frames: ParsedFrame[]): Frame[];
  overflowOf(heap: HeapId, stack: StackId): Overflow | undefined;
}

/** Notes the errors with which modules trap or abort. */
export class Traps {
  /** How many have been recorded. */
  count = 0;
  private readonly pending = new Map<Error, Sighting>();
  /** For each error seen, if it was a heap's first trap: that heap, and its stack should it go uncaught. */
  private readonly seen = new WeakMap<Error, { heap: HeapId; stack: StackId } | undefined>();
  private readonly trapped = new Set<HeapId>();
  private exitsLeft = MOST_EXITS;
  private exit: Exit | undefined;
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

  /** A module is about to throw or trap. The error will keep ten frames, which a panic fills, so the stack is taken now. */
  readonly noteExit = (takeStack: () => StackId): void => {
    const stack = this.exitsLeft-- > 0 ? takeStack() : NO_STACK;
    this.exit = { stack, isOnly: !this.exit || (this.exit.isOnly && this.exit.stack === stack) };
  };

  /** Takes anything that was thrown, and never throws. Errors are read later, since this may run while one is printed. */
  see(thrown: unknown, uncaught: boolean): void {
    try {
      const error = uncaught ? this.trapBehind(thrown) : (thrown as Error);
      if (!error || error === this.runtimeError) return;
      const { ledger } = this.context;
      const [sighting, first] = [this.pending.get(error), this.seen.get(error)];
      if (sighting) sighting.uncaught ||= uncaught;
      else if (first && uncaught) this.markUncaught(first.heap, first.stack);
      else if (!this.seen.has(error) && (uncaught || this.pending.size < MOST_PENDING)) {
        if (this.pending.size === 0) void Promise.resolve().then(() => this.poll());
        this.pending.set(error, { time: ledger.now(), uncaught, exit: this.exit });
        this.exit = undefined;
        this.seen.set(error, undefined);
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

  /** By name, since it may come from a worker or another context. The app may have made it the cause of an error of its own. */
  private trapBehind(thrown: unknown): Error | undefined {
    let error = thrown as Error | undefined;
    for (let left = MOST_CAUSES; left > 0 && typeof error === 'object' && error !== null; left--) {
      if (error.name === 'RuntimeError' || CALL_STACK.test(error.message)) return error;
      error = error.cause as Error | undefined;
    }
    return undefined;
  }

  private markUncaught(heap: HeapId, stack: StackId): void {
    const { facts } = this.context.ledger.heaps.edit(heap);
    if (facts.trap) facts.trap = { ...facts.trap, stack, uncaught: true };
  }

  private record(error: Error, { time, uncaught, exit }: Sighting): void {
    const { ledger, locate, overflowOf } = this.context;
    const message = String(error.message);
    const frames = locate(parseStack(String(error.stack)));
    const inWasm = frames.flatMap(({ wasm }) => wasm ?? []);
    // JavaScript that recurses without end may happen to call Wasm, or be called by it.
    if (CALL_STACK.test(message) && 2 * inWasm.length < frames.length) return;
    const found = inWasm[0] && this.heapOf(inWasm[0].module, time);
    if (!found) return;
    this.count++;
    const { facts } = ledger.heaps.edit(found.heap);
    if (facts.trap) {
      facts.trap = { ...facts.trap, count: facts.trap.count + 1, uncaught: facts.trap.uncaught || uncaught };
      return;
    }
    const shown = isFormattedByApp() ? frames.map(asResolved) : frames;
    const left = exit && ledger.stacks.framesOf(exit.stack)[0]?.wasm;
    const isExit = left?.module === inWasm[0].module && left?.offset === inWasm[0].offset;
    const printed = ledger.stacks.stackId(shown.map((frame) => ledger.stacks.frameId(frame)));
    const whole = exit && isExit ? exit.stack : printed;
    // The app may have kept a caught error while other exits came and went.
    const stack = uncaught || exit?.isOnly ? whole : printed;
    const { failure } = facts;
    const overflow = overflowOf(found.heap, stack);
    const causes = { ...(failure && { failure }), ...(overflow && { overflow }) };
    facts.trap = { count: 1, time, message: clipped(message), uncaught, stack, callerStack: found.stack, ...causes };
    this.seen.set(error, { heap: found.heap, stack: whole });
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
