// Part of a library that also loads in browsers, so it asks for Node's modules only when it runs.

import type { Loader } from '../symbols/loader.ts';
import type { RanCodes } from '../symbols/ran-code.ts';
import type { StackTables } from '../symbols/survey.ts';
import { Symbolicator } from '../symbols/symbolicator.ts';
import type { Frame } from '../trace/trace.ts';

const MAX_FILE_BYTES = 2 ** 30;

/** Shared, so that repeated reports of this process read each file once. */
const symbolicator = new Symbolicator();

/** Resolves a realm's frames from local files. Where there is no file system, from `moduleBytes` alone. */
export function symbolicate(realm: StackTables, moduleBytes?: Loader['moduleBytes'], ranCodes?: RanCodes): void {
  symbolicator.resolveSync(realm, { read: readLocalFile, moduleBytes }, ranCodes);
  if ('Deno' in globalThis) realm.frames.forEach(dropTwiceMappedLine);
}

/** Deno applies source maps itself. Where it finds no source file, it gives the source's line in the generated file. */
function dropTwiceMappedLine(frame: Frame): void {
  if (!frame.wasm && frame.resolved) frame.resolved = [{ function: frame.function, file: frame.file }];
}

export function readLocalFile(address: string): Uint8Array | undefined {
  const fs = globalThis.process?.getBuiltinModule?.('node:fs');
  const url = new URL(address);
  // A host would make this a network share, and a pipe or a device might never end.
  if (!fs || url.protocol !== 'file:' || url.host || url.pathname.startsWith('//')) return undefined;
  if (!mayRead(url)) return undefined;
  const stats = fs.statSync(url, { throwIfNoEntry: false });
  return stats?.isFile() && stats.size > 0 && stats.size <= MAX_FILE_BYTES ? fs.readFileSync(url) : undefined;
}

/** Deno would stop the program to ask. */
function mayRead(path: URL): boolean {
  const { Deno } = globalThis as { Deno?: { permissions: { querySync(request: object): { state: string } } } };
  return !Deno || Deno.permissions.querySync({ name: 'read', path }).state === 'granted';
}
