import type { HeapLedger } from '../../heap/heap-ledger.ts';
import type { Ledger } from '../../heap/ledger.ts';
import { NO_STACK, type StackId } from '../../trace/trace.ts';
import { HiddenExport } from '../../wasm/rewrite/manifest.ts';
import type { Callee } from '../stacks/raw-stack.ts';
import type { AppErrors } from './app-errors.ts';
import type { ShadowStack } from './shadow-stack.ts';
import type { Traps } from './traps.ts';

export type StackHookName = 'stackMoved' | 'throwing';

/** The longest thrown message that is read. All that the tracer recognises are shorter. */
const LONGEST_MESSAGE = 200;

export interface FaultTools {
  ledger: Ledger;
  traps: Pick<Traps, 'noteExit'>;
  errors: Pick<AppErrors, 'announce'>;
  captureStack(above: Callee): StackId;
}

interface Instance {
  exports: WebAssembly.Exports;
  memory: WebAssembly.Memory;
  /** Both are absent in a thread that borrows its heap. */
  heap?: HeapLedger;
  shadow?: ShadowStack;
}

/** The hooks that the code from wasm/rewrite/stack-moves.ts calls. */
export function stackHooks(
  tools: FaultTools,
  { exports, memory, heap, shadow }: Instance,
): Record<StackHookName, (...args: (number | bigint)[]) => void> {
  const { stacks } = tools.ledger;
  const reportNextCall = exports[HiddenExport.stackPointer] as () => unknown;
  const takeMessage = exports[HiddenExport.thrownMessage] as (() => [number, number]) | undefined;
  const stackOfMove = (): StackId => tools.captureStack(stackMoved);
  // Its innermost frame is the function that was added to make the report.
  const stackOfThrow = (): StackId => stacks.parent[tools.captureStack(throwing)] ?? NO_STACK;
  /** The stack of the last throw or trap, if it was taken. */
  let exitStack = NO_STACK;

  /** The caller's stack, or undefined if it has more Wasm frames than `ownFrames`, which means that Wasm is running. */
  function stackAtRest(ownFrames: number): StackId | undefined {
    const stack = stackOfMove();
    const depth = stacks.framesOf(stack).filter(({ wasm }) => wasm).length;
    return depth > 0 && depth <= ownFrames ? stacks.parent[stack] : undefined;
  }
  const [stackOfCall, stackOfGlue] = [2, 1].map((ownFrames) => () => stackAtRest(ownFrames));

  /** A move to where the pointer stands is the start of a call. */
  function stackMoved(from: number | bigint, to: number | bigint): void {
    try {
      if (shadow?.reached(Number(from), from === to ? stackOfCall : stackOfGlue)) reportNextCall();
      if (from !== to) shadow?.moved(Number(from), Number(to), stackOfMove);
    } catch {
      // The app has used up the engine's stack, and must not notice us.
    }
  }

  function throwing(pointer: number | bigint): void {
    try {
      let stack: StackId | undefined;
      const takeOnce = (): StackId => {
        stack ??= stackOfThrow();
        return stack;
      };
      shadow?.throwing(Number(pointer), takeOnce);
      tools.traps.noteExit(takeOnce);
      const [address, length] = takeMessage?.() ?? [0, 0];
      if (heap && length > 0 && length <= LONGEST_MESSAGE) {
        const message = String.fromCharCode(...new Uint8Array(memory.buffer, address >>> 0, length));
        tools.errors.announce(heap, message, takeOnce, exitStack);
      }
      exitStack = stack ?? NO_STACK;
    } catch {
      // As above.
    }
  }

  return { stackMoved, throwing };
}
