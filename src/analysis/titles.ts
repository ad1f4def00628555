import { formatFrame } from '../symbols/format-frame.ts';
import { withoutParameters } from '../symbols/shorten-name.ts';
import { ANONYMOUS, type ShownFrame, stackViewOf } from '../symbols/stack-view.ts';
import type { StackTables } from '../symbols/survey.ts';
import type { Realm, StackId } from '../trace/trace.ts';

export const NO_STACK_TITLE = '(no stack)';
/** For a stack with no line of the app's, where the library's own name for it is `md` or `g.Bb`. */
export const LIBRARY_TITLE = '(library code)';
const MINIFIED_NAME = /^(?:\w+\.)?[\w$]{1,2}$/;

/** The `g.` of `g.run`, and what an engine calls an object that has no class. */
const MADE_UP_RECEIVER = /^(new |get |set |)(?:(?:[\w$]{1,2}|Object|Module|Function|Proxy|exports)\.)+/;
/** `Bb`, `new t`, `Db.<anonymous>`, `(frames not recorded)` or `app.wasm!func[12]`. */
const MADE_UP_NAME = /(?:^|[. ])(?:[\w$]{0,2}|<\w+>)$|!func\[|^\(.*\)$|^\$?func\d+$/;

/** What a row is called: the first frame of its stack that the user would recognise. */
export interface Titled {
  title: string;
  location?: ShownFrame;
}

export function titleOf(realm: StackTables, stack: StackId): Titled {
  const location = stackViewOf(realm).title(stack);
  if (!location) return { title: NO_STACK_TITLE, location };
  const isMinified = location.kind !== 'app' && MINIFIED_NAME.test(location.function);
  // With no line, only their parameters tell overloads apart.
  const name = location.line ? withoutParameters(location.function) : location.function;
  return { title: isMinified ? LIBRARY_TITLE : name, location };
}

/** What the title's line calls, such as `db.prepare`, which often names the thing to free. Never a made-up name. */
export function calleeOf(realm: StackTables, stack: StackId): string | undefined {
  const { location } = titleOf(realm, stack);
  if (!location) return undefined;
  const { call } = realm.frames[location.frame];
  if (call) return call;
  const frames = framesOf(realm, stack);
  const callee = frames.slice(0, frames.indexOf(location)).findLast((frame) => frame.function !== '(anonymous)');
  // That a line allocates is no news.
  if (!callee || callee.kind === 'allocator') return undefined;
  const name = withoutParameters(callee.function).replace(MADE_UP_RECEIVER, '$1');
  return MADE_UP_NAME.test(name) ? undefined : name;
}

/** Every frame of the traced program, folded or not, innermost first. */
export function framesOf(realm: StackTables, stack: StackId): ShownFrame[] {
  return stackViewOf(realm)
    .frames(stack)
    .filter((frame) => frame.kind !== 'tracer');
}

/** The app's own frames, from the title outwards. */
export function callersOf(realm: StackTables, stack: StackId): ShownFrame[] {
  const frames = framesOf(realm, stack).filter(({ kind }) => kind === 'app');
  return frames.slice(frames.indexOf(titleOf(realm, stack).location as ShownFrame));
}

/** The app's own line in the worker, where the title is the line that sent it a message. */
export function workerLineOf(realm: StackTables, stack: StackId): ShownFrame | undefined {
  const innermost = framesOf(realm, stack).find(({ kind }) => kind === 'app');
  return innermost === titleOf(realm, stack).location ? undefined : innermost;
}

export function namesAppLine(realm: Realm, stack: StackId): boolean {
  return titleOf(realm, stack).location?.kind === 'app';
}

/** A stack's title for a sentence, as `lookUp (app.js:12:3)`. A function with no name is followed by its caller. */
export function placeOf(realm: Realm, stack: StackId): string | undefined {
  const { location } = titleOf(realm, stack);
  if (!location) return undefined;
  const place = formatFrame(location, { short: true });
  if (location.function !== ANONYMOUS) return place;
  const caller = callersOf(realm, stack).find((frame) => frame.function !== ANONYMOUS);
  return caller ? `${place} under ${formatFrame(caller, { short: true })}` : place;
}
