import { accessSync, constants, readFileSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { type Chunks, writeFileAtomic } from '../node/write-file.ts';
import { Symbolicator } from '../symbols/symbolicator.ts';
import { tooLarge } from '../trace/decode-text.ts';
import { MAX_TRACE_BYTES } from '../trace/limits.ts';
import { readTrace } from '../trace/read-trace.ts';
import type { Trace } from '../trace/trace.ts';
import { describeError, printMessage } from './output.ts';

export function readInput(path: string): Uint8Array {
  return load(path, (bytes) => bytes);
}

/** Hands the file's bytes to `parse`. Either one's error names the file. */
export function load<Content>(path: string, parse: (bytes: Uint8Array) => Content): Content {
  return explained(`Cannot read ${path}`, () => parse(readFileSync(path)));
}

export async function loadTrace(path: string, symbolFiles: string[] = []): Promise<Trace> {
  const trace = explained(`Cannot read ${path}`, () => {
    if (statSync(path).size > MAX_TRACE_BYTES) throw tooLarge(MAX_TRACE_BYTES);
    return readTrace(readFileSync(path));
  });
  const symbolicator = new Symbolicator();
  for (const file of symbolFiles) {
    await printMessage(symbolicator.supply(trace.realms, { name: file, bytes: readInput(file) }));
  }
  return trace;
}

export function save(path: string, chunks: Chunks): void {
  explained(`Cannot write ${path}`, () => writeFileAtomic(path, chunks));
}

/** Finds a wrong `--out` before the work is done, not after. */
export function checkOutput(path: string, input?: string): void {
  explained(`Cannot write ${path}`, () => {
    const existing = statSync(path, { throwIfNoEntry: false });
    if (existing?.isDirectory()) throw new Error('it is a folder');
    const source = input === undefined ? undefined : statSync(input, { throwIfNoEntry: false });
    if (existing?.isFile() && existing.ino === source?.ino && existing.dev === source.dev) {
      throw new Error('it is also the input');
    }
    accessSync(existing ? path : dirname(path), constants.W_OK);
  });
}

export function explained<Result>(context: string, action: () => Result): Result {
  try {
    return action();
  } catch (cause) {
    throw new Error(`${context}: ${describeError(cause)}`, { cause });
  }
}
