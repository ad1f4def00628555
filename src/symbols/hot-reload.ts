// After a hot reload, old and new versions of a script are on the same realm's stacks. The frames of an old version move
// to where their lines are now, so that a line is one line in every view, and its link leads to it.

import type { Frame, SourceLocation } from '../trace/trace.ts';
import { cutExcerpt, keepExcerpt } from './excerpts.ts';
import { offsetsIn } from './text-offsets.ts';

/** Vite loads an updated module from the same address, with the time of the edit. */
const VERSION = /[?&]t=(\d{13})(?=&|$)/;

/** 0 for a script that has not been hot-reloaded. */
export function versionOf({ file = '' }: Frame): number {
  return Number(VERSION.exec(file)?.[1] ?? 0);
}

/** The same for all versions of a script. */
export function scriptOf({ file = '' }: SourceLocation): string {
  return file.replace(VERSION, '').replace(/^([^?]*)&/, '$1?');
}

interface Placed {
  frame: Frame;
  /** The source that the frame was found in, and where. */
  text: string;
  location: SourceLocation;
}

export class SourceVersions {
  readonly #bySource = new Map<string, { newest: Placed; all: Placed[] }>();

  /** Takes a frame of the app's that has just been resolved, with the text of its source. */
  add(frame: Frame, text: string): void {
    const placed = { frame, text, location: frame.resolved?.[0] ?? frame };
    const key = `${scriptOf(frame)} ${scriptOf(placed.location)}`;
    const source = this.#bySource.get(key) ?? { newest: placed, all: [] };
    this.#bySource.set(key, source);
    source.all.push(placed);
    const isNewer = versionOf(frame) > versionOf(source.newest.frame);
    if (isNewer) source.newest = placed;
    for (const old of isNewer ? source.all : [placed]) {
      if (versionOf(old.frame) < versionOf(source.newest.frame)) move(old, source.newest);
    }
  }
}

function move({ frame, text, location }: Placed, newest: Placed): void {
  if (text === newest.text) delete frame.edited;
  else frame.edited = true;
  const { function: name, line = 1, column = 1, origin } = location;
  const offset = offsetAfterEdit(text, newest.text, offsetsIn(text)(line, column));
  if (offset === undefined) return;
  const lines = newest.text.slice(0, offset).split('\n');
  const { file } = newest.location;
  const moved = { function: name, file, line: lines.length, column: lines[lines.length - 1].length + 1, origin };
  frame.resolved = [moved];
  keepExcerpt(frame, cutExcerpt(newest.text, offsetsIn(newest.text), moved));
}

/** Where the call at `offset` has gone. Undefined if it was removed, or cannot be told from its like. */
export function offsetAfterEdit(before: string, after: string, offset: number): number | undefined {
  const start = before.lastIndexOf('\n', offset - 1) + 1;
  const end = `${before}\n`.indexOf('\n', offset);
  if (after.startsWith(before.slice(0, end))) return offset;
  if (after.endsWith(before.slice(start))) return offset + after.length - before.length;
  const line = before.slice(start, end);
  const call = /^[^(]+\(/.exec(before.slice(offset, end))?.[0] ?? '';
  // The whole line, else the call alone. Of several that read alike, the third is still the third.
  for (const [text, at] of [
    [line.trim(), end - line.trimStart().length],
    [call, offset],
  ] as const) {
    const [old, now] = [occurrences(before, text), occurrences(after, text)];
    if (old.includes(at) && old.length === now.length) return now[old.indexOf(at)] + offset - at;
  }
  return undefined;
}

function occurrences(text: string, part: string): number[] {
  const found: number[] = [];
  for (let at = part ? text.indexOf(part) : -1; at >= 0; at = text.indexOf(part, at + 1)) found.push(at);
  return found;
}
