// Lists this thread's live objects through the inspector. A session in the same thread answers before `post` returns.

import type { Session } from 'node:inspector';

/** Where each context's list waits to be fetched. */
const KEY = Symbol.for('wasm-memory.objects');
const FOUND = `globalThis[Symbol.for('${KEY.description}')]`;
/** Each `vm` context costs a collection. Test runners leave old ones behind, so only the newest are listed. */
const MOST_CONTEXTS = 8;

/** Later engines crash when asked for their live objects while a Wasm table has an empty slot. */
const LAST_LISTING_V8 = 13;

export function canListObjects(): boolean {
  return Number.parseInt(globalThis.process?.versions?.v8 ?? '', 10) <= LAST_LISTING_V8;
}

export function liveObjects(): object[] {
  const session = new (process.getBuiltinModule('node:inspector').Session)();
  const all: number[] = [];
  session.connect();
  session.on('Runtime.executionContextCreated', ({ params }) => all.push(params.context.id));
  ask(session, 'Runtime.enable');
  const [main, ...others] = all.sort((a, b) => a - b);
  const contexts = [main, ...others.slice(-MOST_CONTEXTS)];
  try {
    for (const contextId of contexts) leaveObjectsOnGlobal(session, contextId);
    return fetchObjects(contexts.length > 1);
  } finally {
    for (const contextId of contexts) ask(session, 'Runtime.evaluate', { expression: `delete ${FOUND}`, contextId });
    session.disconnect();
  }
}

function leaveObjectsOnGlobal(session: Session, contextId: number): void {
  const prototype = ask(session, 'Runtime.evaluate', { expression: '({}).__proto__ ?? Object.prototype', contextId });
  const { objects } = ask(session, 'Runtime.queryObjects', { prototypeObjectId: prototype.result?.objectId });
  const functionDeclaration = `function () { ${FOUND} = this; }`;
  ask(session, 'Runtime.callFunctionOn', { objectId: objects?.objectId, functionDeclaration });
}

/** The other contexts are found among the main one's objects. */
function fetchObjects(hasOthers: boolean): object[] {
  const { isContext, runInContext, runInThisContext } = process.getBuiltinModule('node:vm');
  const objects: object[] | undefined = runInThisContext(FOUND);
  if (!objects) throw new Error('the inspector listed no objects');
  const sandboxes = hasOthers ? objects.filter((object) => typeof object === 'object' && isContext(object)) : [];
  const own = Reflect.get(globalThis, KEY);
  const lists = new Set([objects, own, ...sandboxes.map((sandbox) => runInContext(FOUND, sandbox))].filter(Boolean));
  const all = ([] as object[]).concat(...lists);
  // Jest's sandbox remembers every value that was ever set on it, so deleting a list does not let go of it.
  for (const list of lists) list.length = 0;
  return all;
}

type Answer = Partial<Record<'result' | 'objects', { objectId?: string }>>;

/** An error is no answer: a context may have been collected since it was listed. */
function ask(session: Session, method: string, params: object = {}): Answer {
  let answer: Answer = {};
  session.post(method, params, (_, result) => {
    answer = result ?? {};
  });
  return answer;
}
