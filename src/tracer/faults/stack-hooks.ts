import type { StackTable } from '../../heap/stack-table.ts';
import { NO_STACK, type StackId } from '../../trace/trace.ts';
import type { Callee } from '../stacks/raw-stack.ts';
import type { ShadowStack } from './shadow-stack.ts';

export type StackHookName = 'stackMoved' | 'throwing';

/** What wasm/rewrite/stack-moves.ts calls. With no `shadow`, as in a thread that borrows its heap, moves are ignored. */
export function stackHooks(
  shadow: ShadowStack | undefined,
  captureStack: (above: Callee) => StackId,
  stacks: Pick<StackTable, 'parent'>,
  onExit: (takeStack: () => StackId) => void,
): Record<StackHookName, (...args: (number | bigint)[]) => void> {
  const stackOfMove = (): StackId => captureStack(stackMoved);
  // Its innermost frame is the function that was added to make the report.
  const stackOfThrow = (): StackId => stacks.parent[captureStack(throwing)] ?? NO_STACK;

  function stackMoved(from: number | bigint, to: number | bigint): void {
    try {
      shadow?.moved(Number(from), Number(to), stackOfMove);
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
      onExit(takeOnce);
    } catch {
      // As above.
    }
  }

  return { stackMoved, throwing };
}
