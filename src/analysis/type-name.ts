import type { StackTables } from '../symbols/survey.ts';
import type { Realm, StackId } from '../trace/trace.ts';
import { calleeOf, constructionOf } from './titles.ts';

/** `t`, `Bb` or `e$1`. */
const MINIFIED = /^[\w$]{0,2}(?:\$\d+)?$/;
const CONSTRUCTION = /^new (?:.*\.)?/;

/** What to call the objects of a class that a stack made: the class, or else the call on the user's line. */
export function typeName(realm: StackTables, stack: StackId, className: string): string | undefined {
  return MINIFIED.test(className) ? makerOf(realm, stack)?.replace(CONSTRUCTION, '') : className;
}

/** Whether that name is a function's, such as `db.prepare`, rather than a class's. */
export function isCallName(realm: Realm, stack: StackId, className: string): boolean {
  return MINIFIED.test(className) && !CONSTRUCTION.test(makerOf(realm, stack) ?? '');
}

/** A class of the app's that wraps a bare pointer says more than `malloc`, and less than a library's class. */
function makerOf(realm: StackTables, stack: StackId): string | undefined {
  const callee = calleeOf(realm, stack);
  return callee && CONSTRUCTION.test(callee) ? callee : (constructionOf(realm, stack) ?? callee);
}
