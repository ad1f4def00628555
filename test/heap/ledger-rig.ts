import { Ledger } from '../../src/heap/ledger.ts';
import { NO_STACK, type StackMode } from '../../src/trace/trace.ts';

/** A ledger with one heap, whose clock and label the test sets. */
export function rig(stackMode: StackMode = 'exact') {
  const world = { time: 0, label: undefined as string | undefined };
  const context = {
    now: () => world.time,
    label: () => world.label,
    stack: () => NO_STACK,
    call: 0,
  };
  const ledger = new Ledger({ id: 'test', kind: 'process', name: 'test', startedAt: 0, stackMode }, context);
  const at = (name: string) => ledger.stacks.stackId([ledger.stacks.frameId({ function: name })]);
  return { world, context, ledger, heap: ledger.addHeap('module'), at };
}
