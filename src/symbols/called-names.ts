// A minifier renames a library's functions but not the properties that they are called by.

import { type Frame, NO_STACK } from '../trace/trace.ts';
import type { StackTables } from './survey.ts';

const MINIFIED_NAME = /(^|[. ])[\w$]{0,2}$/;
/** Engines place a method call at the method's name, and a construction at `new`. */
const CALL = /(?<=\.)(?!call\b|apply\b)([\w$]{3,80})(?=\s?\()|new (?:[\w$]{1,80}\.){1,8}([\w$]{3,80})/y;

/** The property that the call at `offset` names: `prepare` in `db.prepare(…)`. */
export function calledName(text: string, offset: number): string | undefined {
  CALL.lastIndex = offset;
  const match = CALL.exec(text);
  return match?.[1] ?? match?.[2];
}

/** Names the minified and anonymous functions in new calls. `nameAt` reads the call that a frame is waiting in. */
export function nameMinifiedCallees(
  { frames, stacks }: StackTables,
  isNew: (frame: Frame) => boolean,
  nameAt: (caller: Frame) => string | undefined,
): void {
  stacks.parent.forEach((parent, stack) => {
    if (parent === NO_STACK) return;
    const [callee, caller] = [frames[stacks.frame[stack]], frames[stacks.frame[parent]]];
    if (callee.wasm || !callee.file || !(isNew(callee) || isNew(caller))) return;
    const { function: known, file, line, column, origin } = callee.resolved?.[0] ?? callee;
    const name = origin !== 'app' && MINIFIED_NAME.test(known) ? nameAt(caller) : undefined;
    if (name) callee.resolved = [{ function: name, file, line, column, ...(origin && { origin }) }];
  });
}
