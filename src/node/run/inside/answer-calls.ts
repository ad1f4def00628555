// A thread's side of the watchdog's calls, which interrupt it wherever it is.

import { isMainThread } from 'node:worker_threads';
import { type Callee, describe, takeRawStack } from '../../../tracer/stacks/raw-stack.ts';
import type { Request } from '../mailbox.ts';
import { SAVE_GLOBAL, type SaveCall } from './save-call.ts';
import type { SharedState } from './shared-state.ts';
import type { ThreadRealms } from './thread-realms.ts';

/** A scan in the middle of a call would take its blocks for lost. This is how long it waits for a better moment. */
const WAIT_FOR_RETURN = 200;
const WAIT_FOR_TURN = 5000;
const BUSY_NOTE = 'A thread was too busy to be scanned, so its suspects rest on growth alone.';

// Taken before the app can replace it with a fake clock.
const onNextTurn = setImmediate;

export function answerSaveCalls(realms: ThreadRealms, state: SharedState): void {
  let [scheduledId, doneId] = [0, 0];

  function answer({ id, request, waited }: SaveCall): boolean {
    if (id === doneId) return true;
    if (request.action === 'scan' && id !== scheduledId) {
      scheduledId = id;
      onNextTurn(() => {
        if (id > doneId) carryOut(id, request, true);
      });
    }
    const place = interruptedPlace(answer);
    const isEarly = request.action === 'scan' ? waited < WAIT_FOR_TURN : place === 'wasm' && waited < WAIT_FOR_RETURN;
    // The ledger may be in the middle of a change.
    if (isEarly || (place === 'tracer' && !state.isWaiting)) return false;
    carryOut(id, request, request.action === 'end' && place !== 'wasm');
    if (isMainThread && request.action === 'end' && state.phase === 'dying') {
      state.close();
      state.awaitDeath();
    }
    return true;
  }

  function carryOut(id: number, request: Request, scan: boolean): void {
    state.whileSaving(() => {
      for (const { tracer, hasFigures } of realms.all) {
        if (!hasFigures) continue;
        if (request.action === 'mark' || request.action === 'round')
          tracer.ledger.mark(request.name, request.action === 'round');
        if (request.action === 'clear') tracer.ledger.clear();
        if (request.action === 'scan' && !scan) tracer.ledger.note({ code: 'too-busy-to-scan', text: BUSY_NOTE });
        if (scan) tracer.ledger.dropNotes('too-busy-to-scan');
      }
      realms.save({ final: request.action === 'end', scan });
    });
    doneId = id;
  }

  Object.defineProperty(globalThis, Symbol.for(SAVE_GLOBAL), { value: answer });
}

function interruptedPlace(above: Callee): 'tracer' | 'wasm' | 'script' {
  // The expression that the inspector evaluates and the engine's built-in functions have no file.
  const frames = takeRawStack(above).map(describe);
  const innermost = frames.find(({ file }) => file && !file.startsWith('node:'));
  if (innermost?.file?.startsWith(__dirname)) return 'tracer';
  return frames.some(({ wasm }) => wasm) ? 'wasm' : 'script';
}
