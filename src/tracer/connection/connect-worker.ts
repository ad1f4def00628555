import type { Child, Command } from '../../trace/messages.ts';
import type { Milliseconds } from '../../trace/trace.ts';
import { patchFunction } from '../patch.ts';
import { watchReceiving } from '../senders/watch-receiving.ts';
import type { Tracer } from '../tracer.ts';
import { type Connection, connect, isConnected, type Transport } from './connect.ts';
import { addressOf } from './notice-children.ts';
import { type ChannelMessage, WORKER_CHANNEL, type WorkerIdentity } from './worker-channel.ts';

/** A worker flushes before each of its first `FLUSH_BURST` messages in a row, and then once in each interval. */
const FLUSH_BURST = 100;
const FLUSH_INTERVAL: Milliseconds = 50;
const FIRST_PRUNING = 1000;

/** Connects a browser's worker to the panel of the tab that started it. Anywhere else it does nothing. */
export function connectWorker(tracer: Tracer): void {
  // Servers such as workerd borrow the name of a worker's scope, but have no location.
  if (!('WorkerLocation' in globalThis && 'BroadcastChannel' in globalThis) || isConnected(tracer)) return;
  // Deno's workers have no panel, and an open channel would keep them running.
  if ('Deno' in globalThis) return;

  const { id, kind } = tracer.ledger.info;
  // Not `timeOrigin`: it is measured on a clock that drifts from the parent's.
  const at = Date.now() - performance.now();
  const from: WorkerIdentity = { id, kind: kind as Child['kind'], name: addressOf(location.href), at };
  const channel = new BroadcastChannel(WORKER_CHANNEL);
  const post: (message: ChannelMessage) => void = channel.postMessage.bind(channel);
  const receive = streamFromWorker(tracer, {
    send: (report) => post({ from, report }),
    started: (started) => post({ from, started }),
    terminated: (terminated) => post({ from, terminated }),
  });
  channel.onmessage = ({ data }: MessageEvent<ChannelMessage>): void => {
    if (!('to' in data) || (data.to !== id && data.to !== from.name)) return;
    if ('rollCall' in data) post({ from, present: data.rollCall });
    else receive(data.command);
  };
}

/** Starts sending unasked, since a worker may be busy from its first line to its last. Returns the command handler. */
export function streamFromWorker(tracer: Tracer, transport: Transport): (command: Command) => void {
  const connection = connect(tracer, transport, watchReceiving(tracer, addressOf(location.href)));
  flushBeforeEnding(connection);
  noteListeners(tracer);
  connection.receive({ type: 'watch' });
  return connection.receive;
}

/** Lists the worker's event listeners as roots for a scan's walk, since nothing else holds most of its JavaScript. */
function noteListeners(tracer: Tracer): void {
  const known = new WeakSet<object>();
  let pruneAt = FIRST_PRUNING;
  patchFunction(EventTarget.prototype, 'addEventListener', {
    apply(add, target, args) {
      Reflect.apply(add, target, args);
      const listener: object = args[1];
      if (Object(listener) !== listener || known.has(listener)) return;
      known.add(listener);
      if (tracer.listeners.push(new WeakRef(listener)) < pruneAt) return;
      tracer.listeners = tracer.listeners.filter((each) => each.deref());
      pruneAt = FIRST_PRUNING + 2 * tracer.listeners.length;
    },
  });
}

/** `terminate()` gives no warning, but it usually follows a message from the worker. So flush before each message. */
function flushBeforeEnding(connection: Connection): void {
  const now = performance.now.bind(performance);
  let paidUntil: Milliseconds = -Infinity;
  before('postMessage', () => {
    paidUntil = Math.max(paidUntil, now() - FLUSH_BURST * FLUSH_INTERVAL);
    if (paidUntil < now() && connection.flush()) paidUntil += FLUSH_INTERVAL;
  });
  before('close', () => {
    connection.leave();
    // The rest of the task still runs.
    queueMicrotask(connection.flush);
  });
}

function before(name: 'postMessage' | 'close', action: () => void): void {
  patchFunction(globalThis, name, {
    apply(target, self, args) {
      action();
      return Reflect.apply(target, self, args);
    },
  });
}
