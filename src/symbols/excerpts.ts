// The app's own source around a frame. It is kept beside the frame and never in it, so no trace file holds source.

import type { Frame, FrameId, SourceLocation } from '../trace/trace.ts';

export interface Excerpt {
  file: string;
  /** The frame's line. */
  line: number;
  firstLine: number;
  /** Without the indentation that they share. */
  lines: string[];
}

const LINES_BEFORE = 2;
const LINES_AFTER = 3;
/** Nobody writes a longer line by hand. */
const MAX_LINE_LENGTH = 250;

const excerpts = new WeakMap<Frame, Excerpt>();

/** Undefined if the text has no such line, or is minified there. */
export function cutExcerpt(
  text: string,
  offsetOf: (line: number, column: number) => number,
  { file, line }: Pick<SourceLocation, 'file' | 'line'>,
): Excerpt | undefined {
  if (!file || !line) return undefined;
  const lineAt = (number: number): string | undefined => {
    const [start, end] = [offsetOf(number, 1), offsetOf(number + 1, 1)];
    if (number < 1 || start >= text.length || end - start > MAX_LINE_LENGTH) return undefined;
    return text.slice(start, end).trimEnd().replaceAll('\t', '  ');
  };
  if (!lineAt(line)) return undefined;
  let [first, last] = [line, line];
  while (first > line - LINES_BEFORE && lineAt(first - 1) !== undefined) first--;
  while (last < line + LINES_AFTER && lineAt(last + 1) !== undefined) last++;
  while (lineAt(first) === '') first++;
  while (lineAt(last) === '') last--;
  const lines = Array.from({ length: last - first + 1 }, (_, index) => lineAt(first + index) ?? '');
  const indent = Math.min(...lines.filter(Boolean).map((each) => each.search(/\S/)));
  return { file, line, firstLine: first, lines: lines.map((each) => each.slice(indent)) };
}

export function keepExcerpt(frame: Frame, excerpt: Excerpt | undefined): void {
  if (excerpt) excerpts.set(frame, excerpt);
}

export function excerptAt(
  frames: Frame[],
  { frame, file, line }: SourceLocation & { frame: FrameId },
): Excerpt | undefined {
  const excerpt = excerpts.get(frames[frame]);
  // A map that was supplied later may have moved the frame.
  return excerpt && excerpt.file === file && excerpt.line === line ? excerpt : undefined;
}

/** An excerpt on its way to the viewer, beside a saved trace. */
export interface PlacedExcerpt extends Excerpt {
  realm: string;
  frame: FrameId;
}
