// Emscripten binds an export when it is first called, so the first call's stack has one frame more than all later ones.

import { NO_STACK, type StackId } from '../trace/trace.ts';
import type { StackTables } from './survey.ts';

/** `own` is the same for equal stacks. `later` is the `own` that later calls have, if this one was such a first. */
export function callKeys(
  { frames, stacks }: Pick<StackTables, 'frames' | 'stacks'>,
  stack: StackId,
): { own: string; later: string } {
  const path: number[] = [];
  let at = stack;
  for (; at !== NO_STACK && frames[stacks.frame[at]].wasm; at = stacks.parent[at]) path.push(stacks.frame[at]);
  return { own: `${path} ${at}`, later: `${path} ${stacks.parent[at]}` };
}
