// Turns sites into lines of the user's code. A helper that hands its objects to several callers is split by caller:
//
//   parse ← highlight    frees them
//   parse ← guilty       keeps them        the line is `guilty`

import type { Figures } from '../../analysis/figures.ts';
import { Group, groupSites } from '../../analysis/groups.ts';
import type { RealmSelection, SelectedSite } from '../../analysis/select-realm.ts';
import { callersOf } from '../../analysis/titles.ts';
import type { ShownFrame } from '../../symbols/stack-view.ts';
import { commonest, countOf, groupBy, type Objects } from './objects.ts';
import { factsOf, frameIdsOf } from './stack-facts.ts';

export type ObjectsAt = (row: SelectedSite) => Objects[];

/** Comparing callers takes the square of their number. */
const MAX_CALLERS = 200;

/** One way to a line, in one realm. */
interface Caller {
  /** The app's own, from the line outwards. */
  frames: ShownFrame[];
  sites: SelectedSite[];
}

export function holdsOrLeftBlocks({ liveCount, finalizedCount }: Figures): boolean {
  return liveCount + finalizedCount > 0;
}

/** Whether `auto` recorded no caller for this site's blocks. */
export function hasNoCaller({ realm, site }: SelectedSite): boolean {
  return site.estimated === true && !factsOf(realm, site.stack).namesApp;
}

/** The lines that hold blocks or left them to finalizers. A line is one, in however many workers or processes it runs. */
export function linesOf(realms: RealmSelection[], objectsAt: ObjectsAt): Group[] {
  const known = realms.map((part) => ({ ...part, sites: part.sites.filter((row) => !hasNoCaller(row)) }));
  const lines = groupSites({ realms: known }, 'title').flatMap((line) => {
    if (!holdsOrLeftBlocks(line)) return [];
    return line.sites.length > 1 ? splitByCaller(line, objectsAt) : line;
  });
  const unplaced = realms.flatMap(({ sites }) => sites.filter((row) => hasNoCaller(row) && holdsOrLeftBlocks(row)));
  if (unplaced.length === 0) return lines;
  // Their stacks say nothing of the app, so they are one line.
  const [largest] = groupSites({ realms: realms.map((part) => onlyOf(part, unplaced)) }, 'title').sort(byBytes);
  return [...lines, new Group({ ...largest, key: 'no caller', label: undefined }, unplaced.sort(byBytes))];
}

const byBytes = (a: Figures, b: Figures): number => b.liveBytes - a.liveBytes;

function onlyOf(part: RealmSelection, rows: SelectedSite[]): RealmSelection {
  return { ...part, sites: rows.filter(({ realm }) => realm === part.realm) };
}

function splitByCaller(line: Group, objectsAt: ObjectsAt): Group[] {
  const blamed = new Map<string, { location: ShownFrame; sites: SelectedSite[] }>();
  for (const [realm, rows] of groupBy(line.sites, (row) => row.realm)) {
    const ways = groupBy(rows, ({ site }) => factsOf(realm, site.stack).caller);
    if (ways.size < 2 || ways.size > MAX_CALLERS) continue;
    const callers = [...ways].map(([stack, sites]): Caller => ({ frames: callersOf(realm, stack), sites }));
    for (const caller of callers) {
      const location = frameToBlame(caller, callers, objectsAt);
      if (!location) continue;
      const key = JSON.stringify([location.function, location.file, location.line, location.column]);
      blamed.set(key, { location, sites: [...(blamed.get(key)?.sites ?? []), ...caller.sites] });
    }
  }
  if (blamed.size === 0) return [line];
  const taken = new Set([...blamed.values()].flatMap(({ sites }) => sites));
  const parts = Array.from(blamed, ([key, { location, sites }]) => {
    return new Group(
      { key: line.key + key, title: location.function, location, label: line.label },
      sites.sort(byBytes),
    );
  });
  const rest = line.sites.filter((row) => !taken.has(row)).sort(byBytes);
  return [...parts, new Group(line, rest)].filter(holdsOrLeftBlocks);
}

/**
 * For a caller that frees none of what it gets: where its path parts from those of all who do otherwise with the same.
 * Undefined if that is the helper itself.
 */
function frameToBlame({ frames, sites }: Caller, callers: Caller[], objectsAt: ObjectsAt): ShownFrame | undefined {
  const fateOf = (row: SelectedSite): string => {
    if (row.freeCount > row.finalizedCount) return 'freed';
    const [{ state = 'unknown', holder = '' } = {}] = commonest(objectsAt(row), (some) => some.state + some.holder);
    return `${state} ${holder}`;
  };
  // The objects' first blocks come before their parts, of which a finalizer frees many more.
  const [lead] = sites
    .filter(holdsOrLeftBlocks)
    .sort(
      (a, b) =>
        countOf(objectsAt(b)) - countOf(objectsAt(a)) ||
        b.finalizedCount - a.finalizedCount ||
        b.liveCount - a.liveCount,
    );
  if (!lead || lead.site.estimated || fateOf(lead) === 'freed') return undefined;
  const { inside, isSent } = factsOf(lead.realm, lead.site.stack);
  const isSame = ({ realm, site }: SelectedSite): boolean =>
    site.allocCount > 1 && !site.estimated && factsOf(realm, site.stack).inside === inside;
  let depth = 0;
  for (const other of callers) {
    const same = other.sites.find(isSame);
    const parting = frames.findIndex(({ frame }, at) => frame !== other.frames[at]?.frame);
    // A line that sends a worker different work for different callers only passes their messages on.
    const isOtherWork = ({ realm, site }: SelectedSite): boolean => factsOf(realm, site.stack).inside !== inside;
    if (isSent && other.sites.every(isOtherWork)) depth = Math.max(depth, parting);
    if (!same || fateOf(same) === fateOf(lead)) continue;
    depth = Math.max(depth, Math.min(parting, depthOfOwner(same, other.frames)));
  }
  return depth > 0 ? frames[depth] : undefined;
}

/** A function that is seen to both get a block and free it does not hand it on. Its place among `frames`. */
function depthOfOwner({ realm, site }: SelectedSite, frames: ShownFrame[]): number {
  if (site.freeStack === undefined) return frames.length;
  const [made, freed] = [site.stack, site.freeStack].map((stack) => frameIdsOf(realm, stack).reverse());
  const shared = made.findIndex((frame, at) => frame !== freed[at]);
  // With no frame in common, it was freed in a later task.
  const depth = frames.findIndex(({ frame }) => made.slice(0, shared + 1).includes(frame));
  return shared <= 0 || depth < 0 ? frames.length : depth;
}
