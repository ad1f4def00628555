import { randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { replaceFile } from './replace-file.ts';

export type Chunks = Iterable<string | Uint8Array>;

/** Replaces the file only once all the chunks are on disk, so a failed write leaves the old content. */
export function writeFileAtomic(path: string, chunks: Chunks): void {
  const existing = fs.statSync(path, { throwIfNoEntry: false });
  // A device or a pipe, such as /dev/stdout, must be written to and never replaced.
  if (existing && !existing.isFile()) {
    write(fs.openSync(path, 'w'), chunks, false);
    return;
  }
  const target = existing ? fs.realpathSync(path) : path;
  const temporary = join(dirname(target), `.${basename(target).slice(0, 40)}.${randomUUID()}`);
  try {
    write(fs.openSync(temporary, 'wx', existing?.mode), chunks, true);
    replaceFile(temporary, target);
  } finally {
    fs.rmSync(temporary, { force: true });
  }
}

function write(descriptor: number, chunks: Chunks, flush: boolean): void {
  try {
    for (const chunk of chunks) fs.writeFileSync(descriptor, chunk);
    if (flush) fs.fsyncSync(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}
