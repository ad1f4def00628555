// What any process of the command has to say about the run as a whole.

import * as fs from 'node:fs';
import { join } from 'node:path';
import { threadId } from 'node:worker_threads';
import type { NoteKind } from './session.ts';

// Taken before the app can replace it with a mock file system.
const { appendFileSync, readdirSync, writeSync } = fs;

export function leaveNote(folder: string, kind: NoteKind, text: string): void {
  try {
    appendFileSync(join(folder, 'notes', `${process.pid}-${threadId}.${kind}`), `${text.replaceAll('\n', ' ')}\n`);
  } catch (error) {
    // Without its folder the run is over, and this process has outlived it.
    if (kind === 'unseen' && (error as NodeJS.ErrnoException).code !== 'ENOENT') warn(text);
  }
}

export function warn(text: string): void {
  try {
    writeSync(2, `wasm-memory: ${text}\n`);
  } catch {
    // The app has closed its standard error.
  }
}

export function hasNotes(folder: string, kind: NoteKind): boolean {
  try {
    return readdirSync(join(folder, 'notes')).some((name) => name.endsWith(`.${kind}`));
  } catch {
    return false;
  }
}

export function readNotes(folder: string, kind: NoteKind): string[] {
  const names = readdirSync(join(folder, 'notes')).filter((name) => name.endsWith(`.${kind}`));
  const lines = names.flatMap((name) => fs.readFileSync(join(folder, 'notes', name), 'utf8').split('\n'));
  return [...new Set(lines)].filter(Boolean).sort();
}
