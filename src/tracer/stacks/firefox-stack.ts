// SpiderMonkey gives a stack only as text, of at most 128 frames. A module that exports what it imports, as ours does with
// the hooks, has a frame there that no other engine shows.

import { type ParsedFrame, parseStack } from '../../symbols/parse-stack.ts';
import { FRAMES_LEFT_OUT } from './shorten-stack.ts';

export const IS_FIREFOX = 'fileName' in new Error();

const MAX_FRAMES = 128;
/** At this depth in Wasm, a stack still has room for the JavaScript that called. */
export const LAST_DEPTH_WITH_CALLERS = 96;
/** Room for the frames of imports, which are dropped. */
const SPARE_FRAMES = 4;
const IMPORT_FRAME = /:wasm-function\[\d+\]:0x0$/;
const MAX_LINES = 100_000;
const GAP: ParsedFrame = { function: FRAMES_LEFT_OUT };

/** A line that comes again gives the same object, so that readers can remember what they made of it. */
const parsed = new Map<string, ParsedFrame | undefined>();

/** How many frames to ask the engine for, to be left with `limit`. */
export function firefoxLimit(limit: number): number {
  return Math.min(limit + SPARE_FRAMES, MAX_FRAMES);
}

/** At most `limit` frames. Where the engine has cut the stack shorter than that, the last one says so. */
export function readFirefoxStack(text: string, limit: number): ParsedFrame[] {
  const lines = text.split('\n').slice(0, -1);
  const frames: ParsedFrame[] = [];
  if (parsed.size > MAX_LINES) parsed.clear();
  for (const line of lines) {
    if (!parsed.has(line)) parsed.set(line, IMPORT_FRAME.test(line) ? undefined : parseStack(line)[0]);
    const frame = parsed.get(line);
    if (frame && frames.push(frame) === limit) return frames;
  }
  return lines.length >= firefoxLimit(limit) ? [...frames, GAP] : frames;
}
