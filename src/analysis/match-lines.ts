// Two traces may come from different edits, builds and machines. This finds the files and lines that are the same in both.

import { fileName } from '../symbols/format-frame.ts';
import { ANONYMOUS, type ShownFrame, stackViewOf } from '../symbols/stack-view.ts';
import { NO_STACK, type Realm, type Trace } from '../trace/trace.ts';

/** Bundlers put a hash in a file's name, as in `app-B3x_9kQz.js` or `main.3f2a1b4c.js`. */
const CONTENT_HASH = /[-.](?:[\da-f]{8,64}|(?=[a-z_-]{0,7}[\dA-Z])[\w-]{8})(?=\.\w+(?:!|$))/;
/** Names that the run made up: a host and port, a blob's id, the number of a module with no name. */
const MADE_UP_NAME = /^(?:[^:]*:\d+$|[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}|module-\d+)/;

/** Numbers that are equal for what is the same in both traces. A function with no name is known only by its line. */
export interface Identity {
  function: number;
  line: number;
}

/** A position that led to an allocation in one trace. */
interface Line {
  side: number;
  frame: ShownFrame;
  /** What it calls, such as `db.prepare`, if the source was at hand. */
  call?: string;
}

/** Tried in turn. Lines pair up, in order, where both traces have equally many that agree in this. */
const LIKENESSES: ((frame: ShownFrame) => unknown)[] = [
  () => '',
  ({ column }) => column,
  ({ line, column }) => [line, column],
];

/** The result takes 0 for the earlier trace or 1 for the later, and a frame of that trace. */
export function matchLines(before: Trace, after: Trace): (side: number, frame: ShownFrame) => Identity {
  const sides = [before, after].map((trace, side) => linesOf(trace, side));
  const files = matchFiles(
    sides.map((lines) => [...new Set(Array.from(lines.values(), ({ frame }) => pathOf(frame)))]),
  );
  const functions = groupBy([...sides[0].values(), ...sides[1].values()], ({ side, frame }) => {
    const name = frame.function.includes('!func[') ? lastingName(frame.function) : frame.function;
    return [name, files[side].get(pathOf(frame))];
  });
  const identities = new Map<Line | undefined, Identity>();
  let count = 0;
  for (const lines of functions) {
    const named = lines[0].frame.function === ANONYMOUS ? undefined : count++;
    for (const same of pairUp(lines)) {
      const identity = { function: named ?? count, line: count++ };
      for (const line of same) identities.set(line, identity);
    }
  }
  const known = [new Map<ShownFrame, Identity>(), new Map<ShownFrame, Identity>()];
  return (side, frame) => {
    const identity = known[side].get(frame) ??
      identities.get(sides[side].get(positionOf(frame))) ?? { function: -1, line: -1 };
    known[side].set(frame, identity);
    return identity;
  };
}

function linesOf({ realms }: Trace, side: number): Map<string, Line> {
  const lines = new Map<string, Line>();
  for (const realm of realms) {
    const view = stackViewOf(realm);
    for (const id of allocatingFrames(realm)) {
      for (const frame of view.framesAt(id)) lines.set(positionOf(frame), { side, frame, call: realm.frames[id].call });
    }
  }
  return lines;
}

/** A line that only frees is left out: a fix adds one, and the others must still pair up. */
function allocatingFrames({ sites, stacks }: Realm): Set<number> {
  const isSeen = new Uint8Array(stacks.frame.length);
  const frames = new Set<number>();
  for (const site of sites) {
    for (let stack = site.stack; stack !== NO_STACK && !isSeen[stack]; stack = stacks.parent[stack]) {
      isSeen[stack] = 1;
      frames.add(stacks.frame[stack]);
    }
  }
  return frames;
}

/** The lines of one function, or the unnamed ones of one file: in pairs, and alone where there is doubt. */
function pairUp(lines: Line[]): Line[][] {
  const hasCalls = new Set(lines.filter(({ call }) => call).map(({ side }) => side)).size === 2;
  const pairs: Line[][] = [];
  let left = lines.toSorted(
    ({ frame: a }, { frame: b }) => (a.line ?? 0) - (b.line ?? 0) || (a.column ?? 0) - (b.column ?? 0),
  );
  for (const likeness of LIKENESSES) {
    left = groupBy(left, ({ frame, call }) => [hasCalls && call, likeness(frame)]).flatMap((alike) => {
      const [earlier, later] = [0, 1].map((side) => alike.filter((line) => line.side === side));
      if (earlier.length !== later.length) return alike;
      for (const [index, line] of earlier.entries()) pairs.push([line, later[index]]);
      return [];
    });
  }
  return [...pairs, ...left.map((line) => [line])];
}

/** For each side, a key for each path. Of files with one name, two are the same if no other shares as many last folders. */
function matchFiles(sides: string[][]): Map<string, string>[] {
  const pairs = new Map<string, string>();
  const roots = new Map<string, string>();
  const all = sides.flatMap((paths, side) => paths.map((path) => ({ side, path, parts: path.split('/').reverse() })));
  const pending = [{ files: all, depth: 0 }];
  for (let next = pending.pop(); next; next = pending.pop()) {
    for (const alike of groupBy(next.files, ({ parts }) => parts[next.depth])) {
      const [earlier, later] = alike;
      if (alike.length > 2) pending.push({ files: alike, depth: next.depth + 1 });
      if (alike.length !== 2 || earlier.side === later.side) continue;
      pairs.set(later.path, earlier.path);
      const shared = later.parts.findIndex((part, at) => part !== earlier.parts[at]);
      const rootOf = (parts: string[]): string => `${parts.slice(shared).reverse().join('/')}/`;
      if (shared > 0) roots.set(rootOf(later.parts), rootOf(earlier.parts));
    }
  }
  // The `index.js` at the top of two checkouts shares no folder, but the other files show which folders correspond.
  const unpaired = new Set(sides[0]);
  for (const path of pairs.values()) unpaired.delete(path);
  const movedFrom = (path: string): string | undefined =>
    Array.from(roots, ([later, earlier]) => (path.startsWith(later) ? earlier + path.slice(later.length) : path)).find(
      (earlier) => unpaired.has(earlier),
    );
  return [
    new Map(sides[0].map((path) => [path, path])),
    new Map(sides[1].map((path) => [path, pairs.get(path) ?? movedFrom(path) ?? `later ${path}`])),
  ];
}

/** Without what a rebuild or another run changes: the host, the query and a hash. */
function pathOf({ file = '' }: ShownFrame): string {
  const folders = /^(blob|data):/.test(file) ? [] : file.replace(/^\w+:\/\/[^/]*|[?#].*/g, '').split(/[/\\]/);
  return [...folders.filter(Boolean).slice(0, -1), lastingName(fileName(file))].join('/');
}

function lastingName(name: string): string {
  return name.replace(MADE_UP_NAME, '').replace(CONTENT_HASH, '');
}

function positionOf({ function: name, file, line, column }: ShownFrame): string {
  return `${name}\n${file}:${line}:${column}`;
}

export function groupBy<Item>(items: Item[], keyOf: (item: Item) => unknown): Item[][] {
  const groups = new Map<string, Item[]>();
  for (const item of items) {
    const key = JSON.stringify([keyOf(item)]);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return [...groups.values()];
}
