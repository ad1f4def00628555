// Lists this thread's live objects. The inspector lists one context at a time, and collects garbage for each.

import { type Inspector, type RemoteId, withInspector } from './inspector.ts';

/** Test runners leave old `vm` contexts behind, so only some are listed. */
const MAX_CONTEXTS = 8;

/** An object that a context made, through which its list is asked for and handed back. */
interface Query {
  prototype: object;
  found?: object[];
}

const NEW_QUERY = '({ prototype: ({}).__proto__ ?? Object.prototype })';

export function liveObjects(): object[] {
  const { isContext, runInContext, runInThisContext } = process.getBuiltinModule('node:vm');
  return withInspector((inspector) => {
    const main: Query = runInThisContext(NEW_QUERY);
    const objects = list(inspector, main, inspector.handleOf(main));
    const sandboxes = objects.filter((object) => typeof object === 'object' && isContext(object)).slice(-MAX_CONTEXTS);
    // Under Jest this code runs in a context of its own.
    const queries: Query[] = sandboxes.map((sandbox) => runInContext(NEW_QUERY, sandbox));
    queries.push({ prototype: Object.prototype });
    const others = new Map(queries.map((query) => [query.prototype, query]));
    others.delete(main.prototype);
    return others.size > 0 ? objects.concat(...listInOwnContexts(inspector, [...others.values()])) : objects;
  });
}

/** The instances of one of this context's classes. */
export function liveInstancesOf<Instance extends object>({ prototype }: { prototype: Instance }): Instance[] {
  const isMain = process.getBuiltinModule('node:vm').runInThisContext(NEW_QUERY).prototype === Object.prototype;
  const query = { prototype };
  return withInspector((inspector) =>
    isMain ? list(inspector, query, inspector.handleOf(query)) : listInOwnContexts(inspector, [query])[0],
  ) as Instance[];
}

/** The values whose keys have not been collected. */
export function valuesOf<Value>(map: WeakMap<object, Value>): Value[] {
  const values: Value[] = [];
  return withInspector((inspector) => {
    const answer = inspector.ask('Runtime.getProperties', { objectId: inspector.handleOf(map), ownProperties: true });
    const entries = answer.internalProperties?.find(({ name }) => name === '[[Entries]]')?.value?.objectId;
    const copy = 'function (to) { for (let at = 0; at < this.length; at++) to[at] = this[at].value; return true; }';
    if (inspector.call(entries, copy, { arguments: [{ objectId: inspector.handleOf(values) }] })?.value) return values;
    throw new Error("the inspector did not list a WeakMap's entries");
  });
}

/** The one safe way into another context is by the heap's id of one of its objects. */
function listInOwnContexts(inspector: Inspector, queries: Query[]): object[][] {
  // This gives every object an id.
  inspector.ask('HeapProfiler.startTrackingHeapObjects');
  return queries.map((query) => {
    const { heapSnapshotObjectId } = inspector.ask('HeapProfiler.getHeapObjectId', {
      objectId: inspector.handleOf(query),
    });
    return list(inspector, query, inspector.handleOfHeapId(heapSnapshotObjectId));
  });
}

function list(inspector: Inspector, query: Query, handle: RemoteId): object[] {
  const prototypeObjectId = inspector.call(handle, 'function () { return this.prototype; }')?.objectId;
  const objectId = inspector.ask('Runtime.queryObjects', { prototypeObjectId }).objects?.objectId;
  inspector.call(handle, 'function (found) { this.found = found; }', { arguments: [{ objectId }] });
  const { found } = query;
  if (!found) throw new Error('the inspector listed no objects');
  // The query is in its own list, and must not keep that alive.
  query.found = undefined;
  return found;
}
