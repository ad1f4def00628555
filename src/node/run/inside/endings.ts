// The ways in which a thread ends itself.

import { EventEmitter } from 'node:events';
import { constants } from 'node:os';
import { END_SIGNALS, IS_WINDOWS, isEndSignal } from '../session.ts';
import type { SharedState } from './shared-state.ts';
import { wrapMethod } from './wrap-method.ts';

/** A process that does not listen for these lives on. */
const HARMLESS = /^SIG(CHLD|CONT|PIPE|STOP|TSTP|TT\w+|URG|USR1|WINCH|XFSZ)$/;

/** `save` runs after the app's own exit listeners, which may still free blocks. */
export function beforeExit(save: () => void, onUncaught: (error: unknown) => void): void {
  let exiting = false;
  wrapMethod(process, 'emit', (proceed, [event, error]) => {
    if (event === 'uncaughtExceptionMonitor') onUncaught(error);
    if (event !== 'exit') return proceed();
    exiting = true;
    try {
      return proceed();
    } finally {
      exiting = false;
      save();
    }
  });
  // A listener that calls process.exit never returns.
  wrapMethod(process, 'exit', (proceed) => {
    if (exiting) save();
    return proceed();
  });
  wrapMethod(process, 'abort', (proceed) => {
    save();
    return proceed();
  });
}

/** Tells the watchdog which signals the app listens for. `save` runs before the app signals itself to death. */
export function followSignals(state: SharedState, save: () => void): void {
  wrapMethod(process, 'kill', (proceed, [pid, given = 'SIGTERM']) => {
    const signal = Object.entries(constants.signals).find((names) => names.includes(given as string))?.[0];
    // Windows has no way to send a signal: `kill` ends the process, whatever it listens for.
    const isDeadly = signal && !HARMLESS.test(signal) && (IS_WINDOWS || listenerCount(signal) === 0);
    if (Number(pid) !== process.pid || !isDeadly) return proceed();
    save();
    const isGuarded = !IS_WINDOWS && isEndSignal(signal) && state.awaitWatchdog() && state.phase !== 'watching';
    const result = proceed();
    // The app expects to end there and then, and the signal has gone to the watchdog.
    if (isGuarded) for (let wait = 0; wait < 2; wait++) state.awaitDeath();
    return result;
  });

  wrapMethod(process, 'emit', (proceed, [signal, repeated]) => {
    // Node passes a real signal's name twice, which an app that emits the event itself does not.
    if (isEndSignal(signal) && repeated === signal) state.countReceived(signal);
    return proceed();
  });
  for (const signal of END_SIGNALS) state.setHandled(signal, listenerCount(signal) > 0);
  process.on('newListener', (event) => isEndSignal(event) && state.setHandled(event, true));
  process.on('removeListener', (event) => isEndSignal(event) && state.setHandled(event, listenerCount(event) > 0));
}

/** tsx replaces the method on `process`, to hide listeners of its own. */
function listenerCount(signal: string): number {
  return EventEmitter.prototype.listenerCount.call(process, signal);
}
