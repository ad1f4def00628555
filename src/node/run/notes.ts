// What any process of the command has to say about the run as a whole.

import * as fs from 'node:fs';
import { join } from 'node:path';
import { threadId } from 'node:worker_threads';
import type { NoteKind } from './session.ts';

// Taken before the app can replace it with a mock file system.
const { appendFileSync } = fs;

export function leaveNote(folder: string, kind: NoteKind, text: string): void {
  try {
    appendFileSync(join(folder, 'notes', `${process.pid}-${threadId}.${kind}`), `${text.replaceAll('\n', ' ')}\n`);
  } catch {
    // The run is over, and this process has outlived it.
  }
}

export function readNotes(folder: string, kind: NoteKind): string[] {
  const names = fs.readdirSync(join(folder, 'notes')).filter((name) => name.endsWith(`.${kind}`));
  const lines = names.flatMap((name) => fs.readFileSync(join(folder, 'notes', name), 'utf8').split('\n'));
  return [...new Set(lines)].filter(Boolean).sort();
}
