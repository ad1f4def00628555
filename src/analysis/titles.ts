import { type ShownFrame, stackViewOf } from '../symbols/stack-view.ts';
import type { Realm, StackId } from '../trace/trace.ts';

export const NO_STACK_TITLE = '(no stack)';

/** What a row is called: the first frame of its stack that the user would recognise. */
export interface Titled {
  title: string;
  location?: ShownFrame;
}

export function titleOf(realm: Realm, stack: StackId): Titled {
  const location = stackViewOf(realm).title(stack);
  return { title: location?.function ?? NO_STACK_TITLE, location };
}

/** Every frame of the traced program, folded or not, innermost first. */
export function framesOf(realm: Realm, stack: StackId): ShownFrame[] {
  return stackViewOf(realm)
    .frames(stack)
    .filter((frame) => frame.kind !== 'tracer');
}
