import { formatFrame } from '../symbols/format-frame.ts';
import { ANONYMOUS, type ShownFrame, stackViewOf } from '../symbols/stack-view.ts';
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

/** A stack's title for a sentence, as `lookUp (app.js:12:3)`. A function with no name is followed by its caller. */
export function placeOf(realm: Realm, stack: StackId): string | undefined {
  const { location } = titleOf(realm, stack);
  if (!location) return undefined;
  const place = formatFrame(location, { short: true });
  if (location.function !== ANONYMOUS) return place;
  const caller = framesOf(realm, stack).find((frame) => frame.kind === 'app' && frame.function !== ANONYMOUS);
  return caller ? `${place} under ${formatFrame(caller, { short: true })}` : place;
}
