import { readFileSync, realpathSync, statSync } from 'node:fs';
import { dirname, isAbsolute, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { findings } from '../analysis/headline.ts';
import type { Selection } from '../analysis/select.ts';
import { titleOf } from '../analysis/titles.ts';
import { findSuspects } from '../leaks/suspects.ts';
import { cutExcerpt, type Excerpt, type PlacedExcerpt } from '../symbols/excerpts.ts';
import type { ShownFrame } from '../symbols/stack-view.ts';
import { offsetsIn } from '../symbols/text-offsets.ts';
import type { Realm } from '../trace/trace.ts';

const MAX_EXCERPTS = 50;
const MAX_SOURCE_BYTES = 2e6;
const SOURCE_FILE = /\.([cm]?[jt]sx?|vue|svelte|c|cc|cpp|cxx|h|hpp|rs|zig)$/;

/** The source around the lines that the report accuses, where this machine still has it as it ran. */
export function readExcerpts(selection: Selection, traceFile: string): PlacedExcerpt[] {
  const places = [
    ...findings(selection).flatMap(({ realm, stack }) =>
      realm && stack !== undefined ? [{ realm, location: titleOf(realm, stack).location }] : [],
    ),
    ...findSuspects(selection).map(({ sites: [{ realm }], location }) => ({ realm, location })),
  ];
  const folders = [process.cwd(), dirname(traceFile)].map((folder) => realpathSync(folder));
  const found = new Map<string, PlacedExcerpt>();
  for (const { realm, location } of places.slice(0, MAX_EXCERPTS)) {
    const excerpt = location?.kind === 'app' && readExcerpt(realm, location, folders);
    if (excerpt) found.set(`${realm.id} ${location.frame}`, { ...excerpt, realm: realm.id, frame: location.frame });
  }
  return [...found.values()];
}

/** A trace may come from anyone and name any file, so only source files in `folders` are read. */
function readExcerpt(realm: Realm, location: ShownFrame, folders: string[]): Excerpt | undefined {
  const { file = '' } = location;
  let text: string;
  try {
    const named = file.startsWith('file:') ? fileURLToPath(file) : file;
    // On Windows, merely looking at a path on another machine contacts that machine.
    if (!isAbsolute(named) || /^[\\/]{2}/.test(named)) return undefined;
    const path = realpathSync(named);
    if (!SOURCE_FILE.test(path) || !folders.some((folder) => isInside(path, folder))) return undefined;
    const stats = statSync(path);
    if (!stats.isFile() || stats.size > MAX_SOURCE_BYTES || stats.mtimeMs > realm.startedAt) return undefined;
    text = readFileSync(path, 'utf8');
  } catch {
    return undefined;
  }
  const excerpt = cutExcerpt(text, offsetsIn(text), location);
  // A source may be newer than the build that ran.
  const called = realm.frames[location.frame].call?.split(/[. ]/).at(-1) ?? '';
  return excerpt?.lines.some((line) => line.includes(called)) ? excerpt : undefined;
}

function isInside(path: string, folder: string): boolean {
  const way = relative(folder, path);
  return way.split(sep)[0] !== '..' && !isAbsolute(way);
}
