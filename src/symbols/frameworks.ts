// A build with no map still shows which chunk imports which. One that calls into a chunk that imports it, and that it
// knows nothing of, is running a callback: it is that chunk's framework, and not the app that uses it.

import { type Frame, NO_STACK } from '../trace/trace.ts';
import { isMinified } from './script-kinds.ts';
import type { StackTables } from './survey.ts';

/** Returns whether any frame was marked. */
export function markFrameworks(
  { frames, stacks }: StackTables,
  isFrameworkOf: (caller: string, callee: string) => boolean,
): boolean {
  const frameOf = (stack: number): Frame | undefined => (stack === NO_STACK ? undefined : frames[stacks.frame[stack]]);
  let changed = false;
  stacks.parent.forEach((parent, stack) => {
    const [callee, caller] = [frameOf(stack), frameOf(parent)];
    if (callee?.origin !== 'app' || !caller?.origin || !caller.file || !callee.file || !isMinified(callee)) return;
    if (caller.file === callee.file || !isFrameworkOf(caller.file, callee.file)) return;
    for (
      let at = parent, frame = frameOf(at);
      frame?.file === caller.file;
      at = stacks.parent[at], frame = frameOf(at)
    ) {
      changed ||= frame.origin !== 'library';
      for (const location of [frame, ...(frame.resolved ?? [])]) location.origin = 'library';
    }
  });
  return changed;
}
