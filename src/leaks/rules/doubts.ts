// Where "nothing refers to them" is no proof. These run before any rule, so every view shows the same state.

import { NO_STACK, type ObjectState } from '../../trace/trace.ts';
import type { Objects } from '../evidence/objects.ts';
import { factsOf, frameIdsOf } from '../evidence/stack-facts.ts';

type Doubt = (dropped: Objects, ofStack: Objects[]) => ObjectState | undefined;

/** At exit a finalizer that has run shows that objects were dropped along the way. */
const isAtExit = ({ row }: Objects): boolean => row.realm.scan?.atExit === true && row.finalizedCount === 0;

/** They went with `main`. Had their holder outlived it, it would still have some of their like. */
const heldUntilExit: Doubt = (dropped, ofStack) => {
  const { realm, site } = dropped.row;
  // A trace of version 2 has a guess in place of early scans.
  const wasHeld =
    dropped.wasHeld ?? frameIdsOf(realm, site.stack).some((id) => realm.frames[id].result === 'collected');
  return isAtExit(dropped) && wasHeld && !ofStack.some(({ state }) => state === 'held') ? 'held' : undefined;
};

/** Without every stack, what `main` held cannot be told from what it dropped. */
const noStackAtExit: Doubt = (dropped) => {
  const { realm, site } = dropped.row;
  return isAtExit(dropped) && (site.stack === NO_STACK || realm.stackMode === 'sampled') ? 'unknown' : undefined;
};

/** An app that makes an instance for each job may leave its blocks to go with it. */
const instancePerJob: Doubt = (dropped) => {
  const { realm, site } = dropped.row;
  const { module = -1 } = realm.heaps[site.heap];
  if (!isAtExit(dropped) || (realm.modules[module]?.instanceCount ?? 1) === 1) return undefined;
  const others = realm.sites.filter(({ stack, heap }) => stack === site.stack && heap !== site.heap);
  return others.some(({ allocCount, freeCount }) => allocCount > freeCount) ? 'held' : undefined;
};

/** A scan cannot read the globals of a second module that keeps its state here, as a component's WASI adapter does. */
const inWasmGlobal: Doubt = ({ wrapped, row: { realm, site } }) =>
  !wrapped && site.allocCount === 1 && factsOf(realm, site.stack).crossesModules ? 'unknown' : undefined;

const DOUBTS = [heldUntilExit, noStackAtExit, instancePerJob, inWasmGlobal];

/** `ofStack` are all the objects that one stack made. */
export function withDoubts(ofStack: Objects[]): Objects[] {
  return ofStack.map((objects) => {
    if (objects.count === 0 || (objects.state !== 'lost' && objects.state !== 'finalizer')) return objects;
    const state = DOUBTS.reduce<ObjectState | undefined>((found, doubt) => found ?? doubt(objects, ofStack), undefined);
    return state ? { ...objects, state } : objects;
  });
}
