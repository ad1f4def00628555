import { Session } from 'node:inspector/promises';
import { setTimeout as delay } from 'node:timers/promises';
import { threadId as watchdogId } from 'node:worker_threads';
import { SAVE_GLOBAL } from './session.ts';
import { LONGEST_SAVE, type SharedState } from './shared-state.ts';

/** A thread that is blocked in a native call, such as a synchronous read, never answers. */
const ANSWER_TIME = 3000;
const PATIENCE_STEP = 100;

const SAVE_CALL = { expression: `globalThis[Symbol.for('${SAVE_GLOBAL}')]?.()`, silent: true };

interface Evaluation {
  result?: { value?: unknown };
}

/**
 * Has the given thread and all younger ones save their realms; the main thread is 0. The inspector interrupts
 * running JavaScript and Wasm, and in this form it opens no port and prints nothing.
 */
export async function saveThreads(state: SharedState, firstThreadId: number): Promise<void> {
  const session = new Session();
  // Node's types do not know that `post` resolves to the method's result.
  const evaluateInMain = (): Promise<Evaluation> => session.post('Runtime.evaluate', SAVE_CALL) as Promise<never>;
  session.connectToMainThread();
  try {
    const saves = watchWorkers(session, firstThreadId);
    // The main thread passes on all messages. It announces every running worker before it answers this.
    const announced = session.post('NodeWorker.enable', { waitForDebuggerOnStart: false });
    if (!(await withPatience(state, announced))) return;
    // Workers go first: the main thread keeps the heaps that it shares with them.
    await withPatience(state, Promise.all(saves));
    if (firstThreadId === 0) await withPatience(state, untilSaved(evaluateInMain));
  } finally {
    session.disconnect();
  }
}

/** Whether the work finished. Saving a large heap takes long, so only the time in which no thread saves counts. */
async function withPatience(state: SharedState, work: Promise<unknown>): Promise<boolean> {
  const finished = work.then(
    () => true,
    () => true,
  );
  for (let waited = 0, idle = 0; waited < LONGEST_SAVE && idle < ANSWER_TIME; waited += PATIENCE_STEP) {
    if (await Promise.race([finished, delay(PATIENCE_STEP, false)])) return true;
    if (!state.isSaving) idle += PATIENCE_STEP;
  }
  return false;
}

/** Starts a save in each worker that the session announces, and adds it to the list that it returns. */
function watchWorkers(session: Session, firstThreadId: number): Promise<void>[] {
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
  return saves;
}

async function untilSaved(evaluate: () => Promise<Evaluation>): Promise<void> {
  // The pause lets the thread move on: while messages keep coming, it answers them all from the same spot.
  while ((await evaluate()).result?.value === false) await delay(1);
}
