import type { StackTable } from '../heap/stack-table.ts';
import { kindOfPath } from '../symbols/frame-kinds.ts';
import { NO_STACK, type StackId } from '../trace/trace.ts';

/** While `Array.prototype.map` runs, the numbers that its callback has returned lie where no scan can read them. */
export function isMapCallback({ frames, frame, parent }: StackTable, stack: StackId): boolean {
  for (let at = stack, appFrames = 0; at !== NO_STACK && appFrames <= 2; at = parent[at]) {
    const { wasm, file, function: name } = frames[frame[at]];
    if (!wasm && !file && appFrames > 0 && /(^|\.)map$/.test(name)) return true;
    if (!wasm && file && !kindOfPath(file)) appFrames++;
  }
  return false;
}
