// A thread beside the app, in each process that uses Wasm. It can act when the app's own threads are stuck in a loop.
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { constants } from 'node:os';
import { setTimeout as delay } from 'node:timers/promises';
import { workerData } from 'node:worker_threads';
import { answerRequests, askAll, closeMailbox, dependantsOf, mailboxOf, type Request } from '../mailbox.ts';
import { END_SIGNALS, type EndSignal, IS_WINDOWS, type Session } from '../session.ts';
import { enlistedUnder, strikeOff } from './save-call.ts';
import { saveThreads } from './save-threads.ts';
import { SharedState } from './shared-state.ts';

const MAIL_INTERVAL = 100;
/** Launchers pass on the signal that their group got, so only a later one is somebody's second try. */
const REPEAT_AFTER = 1000;

const { session, buffer } = workerData as { session: Session; buffer: SharedArrayBuffer };
const state = new SharedState(buffer);
const mailbox = mailboxOf(session.folder, process.pid);
let dyingSince: number | undefined;

state.serveRequests(async (threadId) => {
  await saveThreads(state, enlistedUnder(mailbox, threadId), { action: 'end' });
  strikeOff(mailbox, threadId);
});
const isGuarding = END_SIGNALS.every((signal) => signal === session.saveSignal?.name || guard(signal));
if (session.saveSignal) {
  const { name, pid } = session.saveSignal;
  listen(name, () => {
    // A process can outlive the run, and the id may then be another's.
    if (!IS_WINDOWS && existsSync(mailbox)) process.kill(pid, name);
  });
}
state.phase = isGuarding ? 'guarding' : 'watching';
setTimeout(readMail, MAIL_INTERVAL);

function saveProcess(request: Request): Promise<boolean> {
  return state.exclusively(() => saveThreads(state, [0, ...enlistedUnder(mailbox, 0)], request));
}

async function readMail(): Promise<void> {
  // A process that is ending answers by taking its mailbox away, once all is saved.
  const answer = async (request: Request): Promise<void> => {
    if (!(await saveProcess(request))) await new Promise(() => {});
  };
  // Without a mailbox the run is over. The timer stays, since it keeps this thread alive.
  await answerRequests(mailbox, answer).catch(() => {});
  setTimeout(readMail, MAIL_INTERVAL);
}

/** Leaves the signal to the app's listeners. Where it has none, saves the process and lets the signal end it. */
function guard(signal: EndSignal): boolean {
  let expected = state.receivedCount(signal);
  let waitingSince = 0;
  const stop = listen(signal, async () => {
    // In this order, because a one-time listener is gone by the time that it has been counted.
    const [isHandled, received, now] = [state.isHandled(signal), state.receivedCount(signal), performance.now()];
    if (received >= expected) waitingSince = now;
    const isStuck = session.isScript && now - waitingSince > REPEAT_AFTER;
    if ((isHandled && !isStuck) || received > expected) {
      expected++;
      return;
    }
    if (dyingSince !== undefined && now - dyingSince < REPEAT_AFTER) return;
    if (dyingSince === undefined) {
      dyingSince = now;
      state.phase = 'dying';
      // A process that was ending anyway is saving itself.
      if (!(await saveProcess({ action: 'end' }))) while (state.isSaving) await delay(10);
      await askAll(session.folder, { action: 'end' }, dependantsOf(session.folder, process.pid));
    }
    closeMailbox(mailbox);
    stop?.();
    process.kill(process.pid, isStuck || IS_WINDOWS ? 'SIGKILL' : signal);
  });
  return stop !== undefined;
}

/**
 * Node offers signals to the main thread alone, where a listener of ours would make a stuck process deaf to them. Its
 * own handle works in any thread. Returns the way to stop, or nothing where Node has no such handle.
 */
function listen(name: NodeJS.Signals, onsignal: () => void): (() => void) | undefined {
  try {
    const { Signal } = createRequire(__filename)('internal/test/binding').internalBinding('signal_wrap');
    const handle = Object.assign(new Signal(), { onsignal });
    return handle.start(constants.signals[name]) === 0 ? () => handle.stop() : undefined;
  } catch {
    return undefined;
  }
}
