import type { StackTable } from '../heap/stack-table.ts';
import { type FrameId, NO_STACK, type StackId } from '../trace/trace.ts';

/** A stack's innermost Wasm frames. They are the same for objects of one kind, whichever line asks for them. */
export function wasmPathOf({ frame, parent, frames }: StackTable, stack: StackId): FrameId[] {
  const path: FrameId[] = [];
  for (let at = stack; at !== NO_STACK && frames[frame[at]].wasm; at = parent[at]) path.push(frame[at]);
  return path;
}
