import type { Session } from 'node:inspector';
import { canListObjects } from '../node/live-objects.ts';

const PROBE = 'wasm-memory.instances';

/**
 * Every instance in this realm, also those made before the tracer was there to see it. Only Node's inspector can list
 * them, at the price of a garbage collection. Empty where it cannot.
 */
export function liveInstances(): WebAssembly.Instance[] {
  const found: WebAssembly.Instance[] = [];
  if (!canListObjects()) return found;
  let session: Session | undefined;
  try {
    session = new (process.getBuiltinModule('node:inspector').Session)();
    session.connect();
    Reflect.set(globalThis, Symbol.for(PROBE), found);
    fillProbe(session);
  } catch {
    // A browser, or a Node that was built or started without access to the inspector.
  } finally {
    Reflect.deleteProperty(globalThis, Symbol.for(PROBE));
    session?.disconnect();
  }
  return found;
}

/** A session within one thread answers before `post` returns. */
function fillProbe(session: Session): void {
  const probe = `globalThis[Symbol.for('${PROBE}')]`;
  // Jest runs each test file in a context of its own. Ours is the one that has the probe.
  const contexts: number[] = [];
  session.on('Runtime.executionContextCreated', ({ params }) => contexts.push(params.context.id));
  session.post('Runtime.enable');
  for (const contextId of contexts) {
    const expression = `${probe} && WebAssembly.Instance.prototype`;
    session.post('Runtime.evaluate', { expression, contextId }, (_, evaluated) => {
      const prototypeObjectId = evaluated?.result.objectId;
      if (!prototypeObjectId) return;
      session.post('Runtime.queryObjects', { prototypeObjectId }, (_, queried) => {
        const functionDeclaration = `function () { for (const instance of this) ${probe}.push(instance); }`;
        session.post('Runtime.callFunctionOn', { objectId: queried?.objects.objectId, functionDeclaration });
      });
    });
  }
}
