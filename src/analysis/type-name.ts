import { shortenClass } from '../symbols/shorten-name.ts';
import type { StackTables } from '../symbols/survey.ts';
import type { Realm, StackId } from '../trace/trace.ts';
import { calleeOf, callersOf } from './titles.ts';

type Scanned = StackTables & Pick<Realm, 'scan'>;

/** `t`, `Bb` or `e$1`. */
const MINIFIED = /^[\w$]{0,2}(?:\$\d+)?$/;
const CONSTRUCTION = /^new (?:.*\.)?/;

/** What to call the objects of a class that a stack made: the class, or else the call on the user's line. */
export function typeName(realm: Scanned, stack: StackId, className: string): string | undefined {
  return MINIFIED.test(className) ? makerOf(realm, stack)?.replace(CONSTRUCTION, '') : shortenClass(className);
}

/** Whether that name is a function's, such as `db.prepare`, rather than a class's. */
export function isCallName(realm: Realm, stack: StackId, className: string): boolean {
  return MINIFIED.test(className) && !CONSTRUCTION.test(makerOf(realm, stack) ?? '');
}

/** Whether each of the line's calls makes one such object, however many wrappers of minified classes that has inside. */
export function isConstructed(realm: Realm, stack: StackId, className: string): boolean {
  return MINIFIED.test(className) && !isCallName(realm, stack, className);
}

/** A class of the app's that wraps a bare pointer says more than `malloc`, and less than a library's class. */
function makerOf(realm: Scanned, stack: StackId): string | undefined {
  const callee = calleeOf(realm, stack);
  if (callee && CONSTRUCTION.test(callee)) return callee;
  const { call = '' } = realm.frames[callersOf(realm, stack)[1]?.frame] ?? {};
  // A constructor may also allocate for its own use, so a scan must have seen pointers in objects of its class.
  const isWrapper = (): boolean =>
    realm.scan?.groups.some(({ type }) => type === call.replace(CONSTRUCTION, '')) ?? false;
  return CONSTRUCTION.test(call) && isWrapper() ? call : callee;
}
