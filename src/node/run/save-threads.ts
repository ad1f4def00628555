import { Session } from 'node:inspector/promises';
import { setTimeout as delay } from 'node:timers/promises';
import { threadId as watchdogId } from 'node:worker_threads';
import { SAVE_GLOBAL } from './session.ts';
import { SAVE_TIMEOUT } from './shared-state.ts';

const SAVE_CALL = { expression: `globalThis[Symbol.for('${SAVE_GLOBAL}')]?.()`, silent: true };

interface Evaluation {
  result?: { value?: unknown };
}

/**
 * Has the given thread and all younger ones save their realms; the main thread is 0. The inspector interrupts
 * running JavaScript and Wasm, and in this form it opens no port and prints nothing.
 */
export async function saveThreads(firstThreadId: number): Promise<void> {
  const session = new Session();
  session.connectToMainThread();
  try {
    // Workers go first: the main thread keeps the heaps that it shares with them.
    await Promise.race([saveWorkers(session, firstThreadId), delay(SAVE_TIMEOUT)]);
    if (firstThreadId > 0) return;
    // Node's types do not know that `post` resolves to the method's result.
    const evaluateInMain = (): Promise<Evaluation> => session.post('Runtime.evaluate', SAVE_CALL) as Promise<never>;
    await Promise.race([untilSaved(evaluateInMain), delay(SAVE_TIMEOUT)]);
  } finally {
    session.disconnect();
  }
}

async function saveWorkers(session: Session, firstThreadId: number): Promise<void> {
  const saves: Promise<void>[] = [];
  const waiting = new Map<string, (evaluation: Evaluation) => void>();
  const ended = new Set<string>();

  function evaluateIn(sessionId: string): Promise<Evaluation> {
    if (ended.has(sessionId)) return Promise.resolve({});
    const message = JSON.stringify({ id: 1, method: 'Runtime.evaluate', params: SAVE_CALL });
    return new Promise((resolve) => {
      waiting.set(sessionId, resolve);
      session.post('NodeWorker.sendMessageToWorker', { sessionId, message }).catch(() => resolve({}));
    });
  }

  session.on('NodeWorker.attachedToWorker', ({ params: { sessionId, workerInfo } }) => {
    // The title starts with "[worker 3]". `workerId` is the inspector's own count.
    const threadId = Number(/\d+/.exec(workerInfo.title));
    if (threadId >= firstThreadId && threadId !== watchdogId) saves.push(untilSaved(() => evaluateIn(sessionId)));
  });
  session.on('NodeWorker.receivedMessageFromWorker', ({ params: { sessionId, message } }) => {
    waiting.get(sessionId)?.(JSON.parse(message).result ?? {});
  });
  session.on('NodeWorker.detachedFromWorker', ({ params: { sessionId } }) => {
    ended.add(sessionId);
    waiting.get(sessionId)?.({});
  });
  // Every running worker is announced before this is answered.
  await session.post('NodeWorker.enable', { waitForDebuggerOnStart: false });
  await Promise.all(saves);
}

async function untilSaved(evaluate: () => Promise<Evaluation>): Promise<void> {
  // The pause lets the thread move on: while messages keep coming, it answers them all from the same spot.
  while ((await evaluate()).result?.value === false) await delay(1);
}
