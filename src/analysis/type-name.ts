import type { Realm, StackId } from '../trace/trace.ts';
import { calleeOf } from './titles.ts';

/** `t`, `Bb` or `e$1`. */
const MINIFIED = /^[\w$]{0,2}(?:\$\d+)?$/;

/** What to call the objects of a class that a stack made: the class, or else the call on the user's line. */
export function typeName(realm: Realm, stack: StackId, className: string): string | undefined {
  return MINIFIED.test(className) ? calleeOf(realm, stack) : className;
}
