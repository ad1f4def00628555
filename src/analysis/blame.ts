// A helper that hands its objects to several callers is not at fault for what one of them does. Its line is split:
//
//   parse ← highlight    frees them
//   parse ← guilty       loses them        the suspect is `guilty`

import type { ShownFrame } from '../symbols/stack-view.ts';
import { type Accusation, accuse, type IsRising } from './accuse.ts';
import type { SelectedSite } from './select-realm.ts';
import type { SiteObjects } from './site-objects.ts';
import { holdsOrLeftBlocks, Suspect } from './suspect.ts';
import { callersOf, framesOf } from './titles.ts';

export type ObjectsOf = (line: Pick<Suspect, 'sites'>) => SiteObjects[];

/** A caller shows that the helper can be used well by this many objects, and is bad if it keeps this share of its own. */
const MIN_GOOD = 2;
const BAD_SHARE = 0.9;
/** Comparing callers takes the square of their number. */
const MOST_CALLERS = 200;

interface Caller {
  frames: ShownFrame[];
  sites: SelectedSite[];
  accusation?: Accusation;
  /** Equal for callers that do the same with their objects. */
  outcome?: string;
}

/** Returns the lines, with helpers split by caller, and what each is accused of. */
export function accuseLines(
  given: Suspect[],
  objectsOf: ObjectsOf,
  isRising: IsRising,
): { lines: Suspect[]; accusations: Map<Suspect, Accusation> } {
  const judge = (line: Suspect): Accusation | undefined => {
    const objects = objectsOf(line);
    return objects.length > 0 ? accuse(line, objects, isRising) : undefined;
  };
  const lines = given.flatMap((line) =>
    line.sites.length > 1 && objectsOf(line).length > 0 ? split(line, judge) : line,
  );
  const accusations = new Map<Suspect, Accusation>();
  for (const line of lines) {
    const accusation = judge(line);
    if (accusation) accusations.set(line, accusation);
  }
  // Objects whose stacks were guessed belong with their like from a line that is known.
  for (const [line, { kind, objects }] of accusations) {
    if (!isGuess(objects)) continue;
    const isAlike = (other: Accusation): boolean =>
      other.kind === kind && !isGuess(other.objects) && other.objects[0].type === objects[0].type;
    const known = [...accusations.values()].find(isAlike);
    if (!known) continue;
    known.objects = known.objects.concat(objects);
    accusations.delete(line);
  }
  return { lines, accusations };
}

export function isGuess(objects: SiteObjects[]): boolean {
  return objects.every(({ row }) => row.site.estimated);
}

function split(line: Suspect, judge: (line: Suspect) => Accusation | undefined): Suspect[] {
  const callers = callersOfLine(line);
  if (callers.length < 2 || callers.length > MOST_CALLERS) return [line];
  for (const caller of callers) {
    caller.accusation = judge(new Suspect(line, caller.sites));
    caller.outcome = caller.accusation && `${caller.accusation.kind} ${caller.accusation.objects[0].holder}`;
  }
  const blamed = new Map<ShownFrame, SelectedSite[]>();
  for (const caller of callers) {
    const location = frameToBlame(caller, callers);
    if (location) blamed.set(location, [...(blamed.get(location) ?? []), ...caller.sites]);
  }
  if (blamed.size === 0) return [line];
  const taken = new Set([...blamed.values()].flat());
  const rest = line.sites.filter((row) => !taken.has(row));
  const parts = Array.from(blamed, ([location, sites]) => {
    return new Suspect(
      { key: `${line.key} ${location.frame}`, title: location.function, location, label: line.label },
      sites,
    );
  });
  return rest.some(holdsOrLeftBlocks) ? [...parts, new Suspect(line, rest)] : parts;
}

function callersOfLine({ sites }: Suspect): Caller[] {
  const callers = new Map<string, Caller>();
  for (const row of sites) {
    const frames = row.site.estimated ? [] : callersOf(row.realm, row.site.stack);
    if (reachOf(row, frames) === 0) continue;
    const key = frames.map(({ frame }) => frame).join();
    if (!callers.get(key)?.sites.push(row)) callers.set(key, { frames, sites: [row] });
  }
  return [...callers.values()];
}

/** Where a bad caller's path parts from those of all who do otherwise. Undefined if that is the helper itself. */
function frameToBlame({ frames, accusation, outcome }: Caller, callers: Caller[]): ShownFrame | undefined {
  if (!accusation) return undefined;
  const { row } = accusation.objects[0];
  if (row.site.liveCount + row.site.finalizedCount < BAD_SHARE * row.site.allocCount) return undefined;
  const inner = innerPath(row);
  let depth = 0;
  for (const other of callers) {
    const makesSame = (some: SelectedSite): boolean => some.allocCount >= MIN_GOOD && innerPath(some) === inner;
    if (other.outcome === outcome || !other.sites.some(makesSame)) continue;
    depth = Math.max(
      depth,
      frames.findIndex(({ frame }, at) => frame !== other.frames[at]?.frame),
    );
  }
  depth = Math.min(depth, reachOf(row, frames));
  return depth > 0 ? frames[depth] : undefined;
}

/** How many callers an object can get to. A function whose text shows that it keeps the object to itself is the last. */
function reachOf({ realm }: SelectedSite, frames: ShownFrame[]): number {
  const keeper = frames.findIndex(({ frame }) => {
    const { call, result } = realm.frames[frame];
    return call && result !== 'returned' && result !== 'stored';
  });
  return keeper < 0 ? Math.max(0, frames.length - 1) : keeper;
}

/** The frames inside the library: the same for objects of the same kind. */
function innerPath({ realm, site }: SelectedSite): string {
  const frames = framesOf(realm, site.stack);
  const title = frames.findIndex(({ kind }) => kind === 'app');
  return frames
    .slice(0, title)
    .map(({ frame }) => frame)
    .join();
}
