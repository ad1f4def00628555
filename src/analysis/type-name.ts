import type { StackTables } from '../symbols/survey.ts';
import type { Realm, StackId } from '../trace/trace.ts';
import { calleeOf } from './titles.ts';

/** `t`, `Bb` or `e$1`. */
const MINIFIED = /^[\w$]{0,2}(?:\$\d+)?$/;
const CONSTRUCTION = /^new (?:.*\.)?/;

/** What to call the objects of a class that a stack made: the class, or else the call on the user's line. */
export function typeName(realm: StackTables, stack: StackId, className: string): string | undefined {
  return MINIFIED.test(className) ? calleeOf(realm, stack)?.replace(CONSTRUCTION, '') : className;
}

/** Whether that name is a function's, such as `db.prepare`, rather than a class's. */
export function isCallName(realm: Realm, stack: StackId, className: string): boolean {
  return MINIFIED.test(className) && !CONSTRUCTION.test(calleeOf(realm, stack) ?? '');
}
