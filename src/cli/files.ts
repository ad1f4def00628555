import { accessSync, constants, readFileSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { supplySymbols } from '../node/symbolicate.ts';
import { type Chunks, writeFileAtomic } from '../node/write-file.ts';
import { readTrace } from '../trace/read-trace.ts';
import type { Trace } from '../trace/trace.ts';
import { describeError, printMessage } from './output.ts';

/** Hands the file's bytes to `parse`. Either one's error names the file. */
export function load<Content>(path: string, parse: (bytes: Uint8Array) => Content): Content {
  return explained(`Cannot read ${path}`, () => parse(readFileSync(path)));
}

export async function loadTrace(path: string, symbolFiles: string[] = []): Promise<Trace> {
  const trace = load(path, readTrace);
  for (const file of symbolFiles) {
    const [outcome] = explained(`Cannot use ${file}`, () => supplySymbols(trace, [file]));
    await printMessage(outcome);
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
