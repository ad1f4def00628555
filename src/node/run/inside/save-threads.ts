import { Session } from 'node:inspector/promises';
import { setTimeout as delay } from 'node:timers/promises';
import { LONGEST_SAVE, type Request } from '../mailbox.ts';
import { SAVE_GLOBAL, type SaveCall } from './save-call.ts';
import type { SharedState } from './shared-state.ts';

/** A thread that is blocked in a native call, such as a synchronous read, never answers. */
const ANSWER_TIME = 3000;
const PATIENCE_STEP = 20;
/** Lets the thread move on: while messages keep coming, it answers them all from the same spot. */
const RETRY_PAUSE = 3;

interface Evaluation {
  result?: { value?: unknown };
}

type Evaluate = (params: { expression: string; silent: boolean }) => Promise<Evaluation>;

let lastId = 0;

/**
 * Passes a request to these threads; the main one is 0. The inspector interrupts running JavaScript and Wasm, and in
 * this form it opens no port and prints nothing.
 */
export async function saveThreads(state: SharedState, threadIds: number[], request: Request): Promise<void> {
  if (threadIds.length === 0) return;
  const id = ++lastId;
  let lastAnswer = performance.now();
  let isOver = false;

  async function ask(evaluate: Evaluate): Promise<void> {
    for (const start = performance.now(); !isOver; await delay(RETRY_PAUSE)) {
      const call: SaveCall = { id, request, waited: performance.now() - start };
      const expression = `globalThis[Symbol.for('${SAVE_GLOBAL}')]?.(${JSON.stringify(call)})`;
      if ((await evaluate({ expression, silent: true })).result?.value !== false) return;
      lastAnswer = performance.now();
    }
  }

  /** Saving a large heap takes long, so only the time in which no thread saves or answers counts. */
  async function withPatience(work: Promise<unknown>): Promise<void> {
    const finished = work.then(
      () => true,
      () => true,
    );
    const start = performance.now();
    for (lastAnswer = start; performance.now() - lastAnswer < ANSWER_TIME; ) {
      if (await Promise.race([finished, delay(PATIENCE_STEP, false)])) return;
      if (state.isClosed || performance.now() - start > LONGEST_SAVE) return;
      if (state.isSaving) lastAnswer = performance.now();
    }
  }

  const session = new Session();
  session.connectToMainThread();
  try {
    // Workers go first: the main thread keeps the heaps that it shares with them.
    if (threadIds.some(Boolean)) await withPatience(inWorkers(session, threadIds, ask));
    // Node's types do not know that `post` resolves to the method's result.
    const inMain: Evaluate = (params) => session.post('Runtime.evaluate', params) as Promise<never>;
    if (threadIds.includes(0)) await withPatience(ask(inMain));
  } finally {
    isOver = true;
    session.disconnect();
  }
}

async function inWorkers(
  session: Session,
  threadIds: number[],
  ask: (evaluate: Evaluate) => Promise<void>,
): Promise<void> {
  const sessionIds: string[] = [];
  const waiting = new Map<string, (evaluation: Evaluation) => void>();
  const ended = new Set<string>();

  function evaluateIn(sessionId: string, params: object): Promise<Evaluation> {
    if (ended.has(sessionId)) return Promise.resolve({});
    const message = JSON.stringify({ id: 1, method: 'Runtime.evaluate', params });
    return new Promise((resolve) => {
      waiting.set(sessionId, resolve);
      session.post('NodeWorker.sendMessageToWorker', { sessionId, message }).catch(() => resolve({}));
    });
  }

  session.on('NodeWorker.attachedToWorker', ({ params: { sessionId, workerInfo } }) => {
    // The title starts with "[worker 3]". `workerId` is the inspector's own count.
    if (threadIds.includes(Number(/\d+/.exec(workerInfo.title)))) sessionIds.push(sessionId);
  });
  session.on('NodeWorker.receivedMessageFromWorker', ({ params: { sessionId, message } }) => {
    waiting.get(sessionId)?.(JSON.parse(message).result ?? {});
  });
  session.on('NodeWorker.detachedFromWorker', ({ params: { sessionId } }) => {
    ended.add(sessionId);
    waiting.get(sessionId)?.({});
  });
  // The main thread passes on all messages. It announces every running worker before it answers this.
  await session.post('NodeWorker.enable', { waitForDebuggerOnStart: false });
  await Promise.all(sessionIds.map((sessionId) => ask((params) => evaluateIn(sessionId, params))));
}
