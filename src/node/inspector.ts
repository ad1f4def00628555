// This thread's own inspector. A session in the same thread answers before `post` returns.
//
// Never name a context by its id, and so never call `Runtime.enable` to learn one. Since Node 24 the inspector goes on
// listing a collected context until a later task, and any request for that context crashes the process.

import type { Runtime, Session } from 'node:inspector';

/** The inspector's handle of an object. It keeps the object alive until the session ends. */
export type RemoteId = string | undefined;

interface Answer {
  result?: Runtime.RemoteObject;
  objects?: Runtime.RemoteObject;
  internalProperties?: Runtime.InternalPropertyDescriptor[];
  heapSnapshotObjectId?: string;
}

const HANDOVER = 'wasm-memory.handover';

/** That of Node 26. Chromium 156's crashes when asked for its live objects while a Wasm table has an empty slot. */
const LAST_TESTED_V8 = { major: 14, minor: 6 };

/** Whether this engine is known to survive being asked for its objects. */
export function canInspect(): boolean {
  const { node, deno, bun, v8 = '' } = globalThis.process?.versions ?? {};
  const [major, minor] = v8.split('.').map(Number);
  return Boolean(node && !deno && !bun) && (major - LAST_TESTED_V8.major || minor - LAST_TESTED_V8.minor) <= 0;
}

/** The end of any session makes the engine forget the ids in its heap snapshots. */
export function withInspector<Result>(work: (inspector: Inspector) => Result): Result {
  const session = new (process.getBuiltinModule('node:inspector').Session)();
  session.connect();
  try {
    return work(new Inspector(session));
  } finally {
    session.disconnect();
  }
}

export class Inspector {
  constructor(private readonly session: Session) {}

  /** An error gives an empty answer. */
  ask(method: string, params: object = {}): Answer {
    let answer: Answer = {};
    this.session.post(method, params, (_, result) => {
      answer = result ?? {};
    });
    return answer;
  }

  /** A handle in the main context, whichever context the object is from. */
  handleOf(value: object): RemoteId {
    const main: object = process.getBuiltinModule('node:vm').runInThisContext('this');
    Reflect.set(main, HANDOVER, value);
    const { result } = this.ask('Runtime.evaluate', { expression: `this['${HANDOVER}']` });
    Reflect.deleteProperty(main, HANDOVER);
    return result?.objectId;
  }

  /** A handle in the object's own context. The engine walks its whole heap for it. */
  handleOfHeapId(id: number | string | undefined): RemoteId {
    return this.ask('HeapProfiler.getObjectByHeapObjectId', { objectId: String(id) }).result?.objectId;
  }

  /** Calls a function, given as text, with the object for `this`. */
  call(objectId: RemoteId, functionDeclaration: string, options: object = {}): Answer['result'] {
    return this.ask('Runtime.callFunctionOn', { objectId, functionDeclaration, silent: true, ...options }).result;
  }
}
