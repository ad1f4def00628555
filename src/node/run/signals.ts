import { constants } from 'node:os';
import type { Worker } from 'node:worker_threads';
import { END_SIGNALS, type EndSignal, isEndSignal } from './session.ts';
import type { SharedState } from './shared-state.ts';
import { wrapMethod } from './wrap-method.ts';

/** Long enough for a signal that is already on its way to reach the script's handler. */
const DELIVERY_TIME = 20;

// Taken before the script can replace it with a fake clock.
const later = setTimeout;

/** Listening is all it takes to keep a signal from ending the process on the spot. */
function postpone(): void {}

function scriptListens(signal: EndSignal): boolean {
  return process.listeners(signal).some((listener) => listener !== postpone);
}

/** Has signals do to the script what they would without us, except that `saveAll` runs before one ends it. */
export function guardSignals(state: SharedState, watchdog: Worker, saveAll: () => void): void {
  const sentBySelf = new Set<EndSignal>();

  // A script that signals itself expects to end there and then, not on the next turn of its event loop.
  wrapMethod(process, 'kill', (proceed, [pid, given = 'SIGTERM']) => {
    if (Number(pid) !== process.pid || given === 0) return proceed();
    const signal = END_SIGNALS.find((name) => name === given || constants.signals[name] === given);
    if (signal && scriptListens(signal)) {
      sentBySelf.add(signal);
    } else {
      saveAll();
      if (signal) process.off(signal, postpone);
    }
    return proceed();
  });

  wrapMethod(process, 'emit', (proceed, [signal, repeated]) => {
    // Node passes a real signal's name twice, which a script that emits the event itself does not.
    if (!isEndSignal(signal) || repeated !== signal) return proceed();
    if (!scriptListens(signal)) return process.kill(process.pid, signal);
    if (!sentBySelf.delete(signal)) state.setReceived(signal);
    // Libraries count the listeners to decide whether it is up to them to end the process.
    process.off(signal, postpone);
    try {
      return proceed();
    } finally {
      process.on(signal, postpone);
    }
  });

  process.on('newListener', (event, listener) => {
    if (isEndSignal(event) && listener !== postpone) state.setHandled(event, true);
  });
  process.on('removeListener', (event) => {
    if (isEndSignal(event)) state.setHandled(event, scriptListens(event));
  });
  for (const signal of END_SIGNALS) process.on(signal, postpone);

  // The command got a signal that the script handles. Ctrl-C reaches them both, and must not arrive twice.
  watchdog.on('message', (signal: EndSignal) => {
    watchdog.postMessage('answered');
    later(() => state.takeReceipt(signal) || process.kill(process.pid, signal), DELIVERY_TIME);
  });
}
