import { NO_STACK, type Realm, type StackId } from '../../trace/trace.ts';
import { heapName } from '../heap-map.ts';
import { type ErrorInHeap, type Explanation, who } from './explanation.ts';

/** wasm-bindgen lends an object to one changing call at a time. The first borrower is further out on the stack, or never let go. */
export function explainRecursiveUse({ realm, heap, error }: ErrorInHeap): Explanation {
  const title = 'Recursive use of an object';
  const entered = `${who(realm, error.stack)} called ${heapName(realm, heap)}`;
  const outer = outerCall(realm, error.stack);
  if (outer !== NO_STACK) {
    const sentences = [
      `${entered} from a callback, while the call that ${who(realm, outer)} had made was still under way.`,
      'Use the object after that call has returned, as with queueMicrotask.',
    ];
    return { title, sentences, related: [{ role: 'outer-call', stack: outer }] };
  }
  const { exitStack = NO_STACK } = error;
  const cause =
    exitStack === NO_STACK
      ? 'Look for an async method that has not finished, or one object given twice to a call.'
      : `An earlier error in ${who(realm, exitStack)} cut a call short, and such a call never gives its object back.`;
  const related = exitStack === NO_STACK ? [] : [{ role: 'earlier-error', stack: exitStack } as const];
  return { title, sentences: [`${entered} with an object that was still borrowed.`, cause], related };
}

/** The stack from where it re-enters the module that threw, going outwards. */
function outerCall({ stacks, frames }: Realm, stack: StackId): StackId {
  const skip = (from: StackId, isSkipped: (wasm?: { module?: number }) => boolean): StackId => {
    let id = from;
    while (id !== NO_STACK && isSkipped(frames[stacks.frame[id]].wasm)) id = stacks.parent[id];
    return id;
  };
  const thrower = skip(stack, (wasm) => !wasm);
  const module = frames[stacks.frame[thrower]]?.wasm?.module;
  const callback = skip(thrower, (wasm) => wasm !== undefined);
  return skip(callback, (wasm) => !wasm || wasm.module !== module);
}
