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
import { findCause, printedStack, watchName } from './thrown.ts';

/** Only this many traps wait to be read, so that an app that traps in a loop stays fast. The count is a lower bound. */
const MAX_PENDING = 100;
/** Only this many throws get a stack, since C++ and `longjmp` can leave a module thousands of times a second. */
const MAX_EXITS = 1000;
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
  /** The module's last throw or trap before the error was seen. */
  exit: Exit | undefined;
}

export interface TrapContext {
  ledger: Ledger;
  /** Maps frames to their positions in the original file. */
  locate(frames: ParsedFrame[]): Frame[];
  overflowOf(heap: HeapId, stack: StackId): Overflow | undefined;
  stackDropsOf(heap: HeapId): number;
}

/** Notes the errors with which modules trap or abort. */
export class Traps {
  /** How many have been recorded. */
  count = 0;
  readonly #pending = new Map<Error, Sighting>();
  /** For each error seen, if it was a heap's first trap: that heap, and its stack should it go uncaught. */
  readonly #seen = new WeakMap<Error, { heap: HeapId; stack: StackId } | undefined>();
  readonly #trapped = new Set<HeapId>();
  #exitsLeft = MAX_EXITS;
  #exit: Exit | undefined;

  readonly #context: TrapContext;

  constructor(context: TrapContext) {
    this.#context = context;
  }

  watch(): void {
    watchName(WebAssembly.RuntimeError.prototype, (error) => this.see(error, false));
  }

  /** A module is about to throw or trap. The error will keep ten frames, which a panic fills, so the stack is taken now. */
  readonly noteExit = (takeStack: () => StackId): void => {
    const stack = this.#exitsLeft-- > 0 ? takeStack() : NO_STACK;
    this.#exit = { stack, isOnly: !this.#exit || (this.#exit.isOnly && this.#exit.stack === stack) };
  };

  /** Takes anything that was thrown, and never throws. Errors are read later, since this may run while one is printed. */
  see(thrown: unknown, uncaught: boolean): void {
    try {
      const error = uncaught ? findCause(thrown, isTrap) : (thrown as Error);
      if (!error) return;
      const { ledger } = this.#context;
      const [sighting, first] = [this.#pending.get(error), this.#seen.get(error)];
      if (sighting) sighting.uncaught ||= uncaught;
      else if (first && uncaught) this.#markUncaught(first.heap, first.stack);
      else if (!this.#seen.has(error) && (uncaught || this.#pending.size < MAX_PENDING)) {
        if (this.#pending.size === 0) void Promise.resolve().then(() => this.poll());
        this.#pending.set(error, { time: ledger.now(), uncaught, exit: this.#exit });
        this.#exit = undefined;
        this.#seen.set(error, undefined);
      }
    } catch {
      // A proxy, or no room on the stack.
    }
  }

  poll(): void {
    const { ledger } = this.#context;
    for (const heap of this.#trapped) {
      if ((ledger.heaps.rows[heap].facts.trap?.time ?? 0) > ledger.clearedAt) continue;
      delete ledger.heaps.edit(heap).facts.trap;
      this.#trapped.delete(heap);
    }
    for (const [error, sighting] of this.#pending) {
      this.#pending.delete(error);
      try {
        this.#record(error, sighting);
      } catch {
        // The app's own formatter of stacks has thrown.
      }
    }
  }

  #markUncaught(heap: HeapId, stack: StackId): void {
    const { facts } = this.#context.ledger.heaps.edit(heap);
    if (facts.trap) facts.trap = { ...facts.trap, stack, uncaught: true };
  }

  #record(error: Error, { time, uncaught, exit }: Sighting): void {
    const { ledger, locate, overflowOf, stackDropsOf } = this.#context;
    const message = String(error.message);
    const frames = locate(parseStack(String(error.stack)));
    const inWasm = frames.flatMap(({ wasm }) => wasm ?? []);
    // JavaScript that recurses without end may happen to call Wasm, or be called by it.
    if (CALL_STACK.test(message) && 2 * inWasm.length < frames.length) return;
    const found = inWasm[0] && this.#heapOf(inWasm[0].module, time);
    if (!found) return;
    this.count++;
    const { facts } = ledger.heaps.edit(found.heap);
    if (facts.trap) {
      facts.trap = { ...facts.trap, count: facts.trap.count + 1, uncaught: facts.trap.uncaught || uncaught };
      return;
    }
    const left = exit && ledger.stacks.framesOf(exit.stack)[0]?.wasm;
    const isExit = left?.module === inWasm[0].module && left?.offset === inWasm[0].offset;
    const printed = printedStack(ledger.stacks, frames);
    const whole = exit && isExit ? exit.stack : printed;
    // The app may have kept a caught error while other exits came and went.
    const stack = uncaught || exit?.isOnly ? whole : printed;
    const { failure } = facts;
    const overflow = overflowOf(found.heap, stack);
    const stackDrops = stackDropsOf(found.heap);
    const causes = {
      ...(failure && { failure }),
      ...(overflow && { overflow }),
      ...(stackDrops > 0 && { stackDrops }),
    };
    facts.trap = { count: 1, time, message: clipped(message), uncaught, stack, callerStack: found.stack, ...causes };
    this.#seen.set(error, { heap: found.heap, stack: whole });
    this.#trapped.add(found.heap);
  }

  /**
   * An error names the module but not the instance. So blame the heap with the newest block, or else the newest heap.
   */
  #heapOf(module: number | undefined, time: Milliseconds): { heap: HeapId; stack: StackId } | undefined {
    const { ledger } = this.#context;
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

/** Goes by the error's name, since `instanceof` fails for one from a worker or another context. */
function isTrap({ name, message }: Error): boolean {
  return name === 'RuntimeError' || CALL_STACK.test(message);
}
