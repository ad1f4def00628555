// Rewritten modules, kept on disk for the next process or run. A file is named after all that its content depends on,
// and starts with a checksum of that name and content. Any fault here only means that the module is rewritten again.

import * as fs from 'node:fs';
import { join } from 'node:path';
import { threadId } from 'node:worker_threads';
import type { RewriteCache } from '../../../tracer/modules/module-registry.ts';

/** A smaller module is rewritten about as fast as it is looked up. */
const MIN_MODULE_BYTES = 200_000;
const MAX_CACHE_BYTES = 500e6;
const CHECKSUM_LENGTH = 32;
/** Only such files are ever deleted, since the user may have named a folder that holds others. */
const OWN_FILE = /^[\da-f]{64}\.rewritten(\.\d+-\d+)?$/;
const WRITABLE_BY_OTHERS = 0o022;

// Taken before the app can replace them with a mock file system.
const { closeSync, mkdirSync, openSync, readdirSync, readFileSync, renameSync, rmSync, statSync, utimesSync } = fs;
const { writeFileSync } = fs;
const { now } = Date;

/** `rewriter` gives the text of the code that rewrites, which tells builds apart better than a version number. */
export function moduleCache(folder: string, rewriter: () => string, maxBytes = MAX_CACHE_BYTES): RewriteCache {
  let version: Buffer | undefined;
  return (original, options, rewrite) => {
    if (original.length < MIN_MODULE_BYTES) return rewrite();
    const name = attempt(() => {
      if (!isPrivate(folder)) return undefined;
      version ??= sha256(rewriter());
      return `${sha256(version, options, '\0', original).toString('hex')}.rewritten`;
    });
    const kept = name && attempt(() => read(folder, name));
    if (kept) return kept;
    const rewritten = rewrite();
    if (name && rewritten && rewritten.length < maxBytes) {
      attempt(() => evict(folder, maxBytes - rewritten.length - CHECKSUM_LENGTH));
      attempt(() => write(folder, name, rewritten));
    }
    return rewritten;
  };
}

/** What is in the cache runs as the app's code, so nobody else may be able to write there. */
function isPrivate(folder: string): boolean {
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  const { uid, mode } = statSync(folder);
  return !process.getuid || (uid === process.getuid() && (mode & WRITABLE_BY_OTHERS) === 0);
}

function read(folder: string, name: string): Uint8Array<ArrayBuffer> | undefined {
  const path = join(folder, name);
  const file = readFileSync(path);
  const content = file.subarray(CHECKSUM_LENGTH);
  if (!sha256(name, content).equals(file.subarray(0, CHECKSUM_LENGTH))) return undefined;
  attempt(() => utimesSync(path, now() / 1000, now() / 1000));
  // Not a Buffer, whose `slice` makes no copy.
  return new Uint8Array(content.buffer, content.byteOffset, content.length);
}

function write(folder: string, name: string, content: Uint8Array): void {
  const part = join(folder, `${name}.${process.pid}-${threadId}`);
  const descriptor = openSync(part, 'wx', 0o600);
  try {
    try {
      for (const bytes of [sha256(name, content), content]) writeFileSync(descriptor, bytes);
    } finally {
      closeSync(descriptor);
    }
    renameSync(part, join(folder, name));
  } finally {
    rmSync(part, { force: true });
  }
}

/** Keeps the most recently used files that fit in `room`. */
function evict(folder: string, room: number): void {
  const files = readdirSync(folder).flatMap((name) => {
    const stats = OWN_FILE.test(name) && statSync(join(folder, name), { throwIfNoEntry: false });
    return stats ? { name, size: stats.size, usedAt: stats.mtimeMs } : [];
  });
  let total = 0;
  for (const { name, size } of files.sort((a, b) => b.usedAt - a.usedAt)) {
    total += size;
    if (total > room) attempt(() => rmSync(join(folder, name)));
  }
}

function sha256(...parts: (string | Uint8Array)[]): Buffer {
  // Loaded only now, since most processes have no large module.
  const hash = process.getBuiltinModule('node:crypto').createHash('sha256');
  for (const part of parts) hash.update(part);
  return hash.digest();
}

function attempt<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
