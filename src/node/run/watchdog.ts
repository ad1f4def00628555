// A thread beside the script. It can act when the script's own threads are stuck in a loop.
import { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { parentPort, workerData } from 'node:worker_threads';
import { saveThreads } from './save-threads.ts';
import { type EndSignal, isEndSignal, SIGNAL_FD } from './session.ts';
import { SharedState } from './shared-state.ts';

/** A script that has not come round to its signal handler after this long is stuck, and a second signal ends it. */
const STUCK_AFTER = 1000;

const state = new SharedState(workerData);
let unansweredSince: number | undefined;

state.serveRequests((firstThreadId) => saveThreads(state, firstThreadId));
parentPort?.on('message', () => {
  unansweredSince = undefined;
});
createInterface({ input: new Socket({ fd: SIGNAL_FD, readable: true, writable: false }) })
  .on('line', (line) => isEndSignal(line) && onCommandSignal(line))
  // The command was killed, and whoever did that meant the script.
  .on('close', killScript);

async function onCommandSignal(signal: EndSignal): Promise<void> {
  // In this order, because a one-time handler is gone by the time its receipt can be read.
  const handled = state.isHandled(signal);
  if (state.takeReceipt(signal)) return;
  const stuck = unansweredSince !== undefined && performance.now() - unansweredSince > STUCK_AFTER;
  if (handled && !stuck) {
    unansweredSince ??= performance.now();
    parentPort?.postMessage(signal);
    return;
  }
  await saveThreads(state, 0);
  killScript();
}

/** Any gentler signal would wait for the main thread's event loop. The command reports the one that it got. */
function killScript(): void {
  process.kill(process.pid, 'SIGKILL');
}
