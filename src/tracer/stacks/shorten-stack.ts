import type { FrameId } from '../../trace/trace.ts';

/** Stands in for the frames that were cut from a deep stack. */
export const FRAMES_LEFT_OUT = '(frames left out)';

/** The frames kept at each end of an unbroken run of Wasm frames. The outer ones say which export was called. */
const RUN = { inner: 48, outer: 8 };
/** The frames kept at each end of all that lies above the outermost Wasm frame, where Wasm and JavaScript alternate. */
const NESTED = { inner: 96, outer: 16 };

/** So many innermost frames are never cut. */
export const UNCUT_DEPTH = RUN.inner;

/** Cuts the middle out of a deep stack, never its JavaScript caller: in a stripped module that is the readable frame. */
export function shortenStack(frames: FrameId[], isWasm: (frame: FrameId) => boolean, gap: () => FrameId): FrameId[] {
  if (frames.length <= RUN.inner + RUN.outer) return frames;
  const cut = (part: FrameId[], { inner, outer }: typeof RUN): FrameId[] =>
    part.length > inner + outer + 1 ? [...part.slice(0, inner), gap(), ...part.slice(-outer)] : part;
  const nestedEnd = frames.findLastIndex(isWasm) + 1;
  const nested: FrameId[] = [];
  for (let start = 0, end = 1; start < nestedEnd; start = end++) {
    while (end < nestedEnd && isWasm(frames[start]) && isWasm(frames[end])) end++;
    nested.push(...cut(frames.slice(start, end), RUN));
  }
  return [...cut(nested, NESTED), ...frames.slice(nestedEnd)];
}
