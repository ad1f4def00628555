// Decides what a line's objects prove. A false accusation is worse than a missed one, so doubt goes to a weaker kind.

import type { Bytes, CallResult, Realm, Site, StackId } from '../trace/trace.ts';
import type { Group } from './groups.ts';
import type { SelectedSite } from './select-realm.ts';
import { countOf, type SiteObjects } from './site-objects.ts';
import type { SuspectKind } from './suspect.ts';
import { callersOf, framesOf, namesAppLine } from './titles.ts';
import { callsOf, MIN_ROUNDS } from './trend.ts';

export interface Accusation {
  kind: Exclude<SuspectKind, 'growing'>;
  objects: SiteObjects[];
}

/** Whether the blocks of these sites were still rising in number when the app last worked. */
export type IsRising = (rows: SelectedSite[]) => boolean;

/** What one call loses inside a library is beyond the app's help, and worth a word only when it is this much. */
const LARGE_LOSS = 1e6;
/** Of the blocks that a line keeps. */
const REMNANT_SHARE = 0.25;
const MAPPING_CALL = /(?:^|\.)(?:from|map|flatMap)$/;

export function accuse(line: Group, objects: SiteObjects[], isRising: IsRising): Accusation | undefined {
  const { realm } = line.sites[0];
  const inState = (...states: SiteObjects['state'][]): SiteObjects[] =>
    objects.filter(({ state }) => states.includes(state));
  const rises = (some: SiteObjects[]): boolean => isRising([...new Set(some.map(({ row }) => row))]);
  const dropped = inState('lost', 'finalizer');
  const maybeKept = dropped.filter((some) => mayHaveBeenKept(realm, some, rises));
  const proved = (state: SiteObjects['state']): SiteObjects[] => {
    const found = inState(state).filter((some) => !maybeKept.includes(some));
    return isMoreThanSetUp(realm, found, rises) && !isRemnant(line, found, objects) ? found : [];
  };

  const [lost, left] = [proved('lost'), proved('finalizer')];
  // A library may lose a few bytes of its own with each object that the app leaves to a finalizer.
  const isByProduct = lost.every(({ wrapped }) => !wrapped) && bytesOf(lost) < bytesOf(left);
  if (lost.length > 0 && !isByProduct) return { kind: 'lost', objects: lost };
  const held = realm.scan ? [...inState('held', 'unknown'), ...maybeKept] : [];
  // What the module holds too is part of a larger whole, like the bodies of a world.
  if (countOf(held) >= Math.max(MIN_ROUNDS, countOf(inState('shared'))) && rises(held)) {
    // Stale words make a few of any site's objects look shared.
    const alike = inState('shared').filter(({ row }) => held.some((some) => some.row === row));
    return { kind: 'piling-up', objects: [...held, ...alike] };
  }
  return left.length > 0 ? { kind: 'finalizer', objects: left } : undefined;
}

/** A scan cannot see the variables of a `main` that has returned, nor a bare pointer in a function that is waiting. */
function mayHaveBeenKept(realm: Realm, objects: SiteObjects, rises: (some: SiteObjects[]) => boolean): boolean {
  const { row, count, wrapped } = objects;
  if (!wrapped && mayBeInGlobal(realm, row.site)) return true;
  const result = count > 0 ? resultOf(realm, row.site.stack) : undefined;
  if (!realm.scan?.atExit) return result === 'awaited' && !wrapped;
  // A finalizer that ran shows that some were dropped along the way.
  if (row.finalizedCount > 0) return false;
  if (runsOnManyHeaps(realm, row.site)) return true;
  return result === 'collected' || (result === 'stored' && !rises([objects]));
}

/** Nor does it see the globals of a second module that allocates its state here, as a component's WASI adapter does. */
function mayBeInGlobal(realm: Realm, { allocCount, stack }: Site): boolean {
  if (allocCount > 1) return false;
  const wasmFrames = framesOf(realm, stack).flatMap(({ frame }) => realm.frames[frame].wasm ?? []);
  return wasmFrames.some(({ module }) => module !== wasmFrames[0].module);
}

/** An app that makes an instance for each job may leave its blocks to go with it. */
function runsOnManyHeaps({ heaps, modules, sites }: Realm, { heap, stack }: Site): boolean {
  const { module = -1 } = heaps[heap];
  if ((modules[module]?.instanceCount ?? 1) === 1) return false;
  return sites.some((other) => other.stack === stack && other.heap !== heap && other.allocCount > other.freeCount);
}

/** Where an object goes once the app's functions have stopped returning it. */
function resultOf(realm: Realm, stack: StackId): CallResult | undefined {
  const frames = framesOf(realm, stack);
  for (let at = frames.findIndex(({ kind }) => kind === 'app'); frames[at]; at++) {
    const { kind, frame, file, function: name } = frames[at];
    if (kind !== 'app') return !file && MAPPING_CALL.test(name) ? 'collected' : undefined;
    const { result } = realm.frames[frame];
    const isConstructor =
      result === 'stored' && frames[at + 1] && realm.frames[frames[at + 1].frame].call?.startsWith('new ');
    if (result !== 'returned' && !isConstructor) return result;
  }
  return undefined;
}

/** A library may lose a few blocks of its own, once, while it starts or makes something that is in use. */
function isRemnant(line: Group, found: SiteObjects[], all: SiteObjects[]): boolean {
  if (found.some(({ wrapped, row, count }) => wrapped || (count > 1 && callsOf(row.site) > 1))) return false;
  const blockCount = found.flatMap(({ parts }) => parts.blockCount).reduce((sum, count) => sum + count, 0);
  const isInUse = all.some(({ state, wrapped }) => wrapped && (state === 'held' || state === 'shared'));
  const isFirstUse =
    found.every(({ row }) => row.allocCount === 1) && line.sites.some(({ site }) => site.callCount > found.length + 1);
  return bytesOf(found) < LARGE_LOSS && (isInUse || isFirstUse || blockCount < REMNANT_SHARE * line.liveCount);
}

function bytesOf(objects: SiteObjects[]): Bytes {
  return objects.reduce((sum, { bytes }) => sum + bytes, 0);
}

function isMoreThanSetUp(realm: Realm, objects: SiteObjects[], rises: (some: SiteObjects[]) => boolean): boolean {
  if (objects.length === 0) return false;
  const { stack } = objects[0].row.site;
  // With no line of the app's to name, this is a library's start-up, unless it goes on.
  if (!namesAppLine(realm, stack)) return countOf(objects) >= MIN_ROUNDS && (objects[0].count === 0 || rises(objects));
  if (realm.scan && !realm.scan.atExit) return true;

  // At exit, all that `main` held looks lost. So the same caller must have lost one again and again.
  const byCaller = new Map<string, number>();
  for (const some of objects) {
    const { site } = some.row;
    const rounds = some.wrapped ? countOf([some]) : Math.min(countOf([some]), callsOf(site));
    if (rounds > 1 || (some.count >= MIN_ROUNDS && some.bytes >= LARGE_LOSS)) return true;
    const callers = callersOf(realm, site.stack);
    if (!realm.frames[callers[0].frame].result) byCaller.set(callers.map(({ frame }) => frame).join(), 1);
  }
  // A helper that keeps its object to itself loses one for each of its callers.
  return byCaller.size > 1;
}
