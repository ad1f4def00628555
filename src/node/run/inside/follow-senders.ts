// Node's side of tracer/senders/. Its side channel is shared memory, so a worker never has to wait for a sender.

import { findSourceMap, type SourceMapping } from 'node:module';
import threads from 'node:worker_threads';
import { patchConstructor, patchFunction } from '../../../tracer/patch.ts';
import { Inbox, type Port } from '../../../tracer/senders/inbox.ts';
import { type Channel, Outbox } from '../../../tracer/senders/outbox.ts';
import type { SentFrame } from '../../../tracer/senders/sender-stacks.ts';
import { ANY_PORT, epochTime, START } from '../../../tracer/senders/sent-message.ts';
import type { Callee } from '../../../tracer/stacks/raw-stack.ts';
import { NODE_DISPATCH } from '../../../tracer/threads/carrier.ts';
import type { Tracer } from '../../../tracer/tracer.ts';
import { MessageBoard } from './message-board.ts';

const { isMainThread, threadId, MessagePort, Worker } = threads;
const { nextTick } = process;

/** Call it once in each thread, with the tracer of its main context. */
export function followSenders(tracer: Tracer): void {
  const board = new MessageBoard();
  const inbox = isMainThread ? undefined : receive(tracer, board);
  const outbox = new Outbox(
    tracer,
    inbox,
    (sent) => board.write(sent),
    (frame) => withOrigin(frame, tracer),
  );
  const channels = new WeakMap<object, Channel>();
  /** A `Worker` posts through ports of its own. */
  let isInside = false;

  function apply(post: Callee, target: object, args: unknown[]): unknown {
    if (isInside || target === threads.parentPort) return Reflect.apply(post, target, args);
    const at = epochTime();
    const result = inside(() => Reflect.apply(post, target, args));
    const channel = channels.get(target) ?? outbox.open(ANY_PORT);
    channels.set(target, channel);
    channel.number++;
    if (board.hasWorkers) outbox.note(channel, channel.number, args[0], apply as Callee, at);
    return result;
  }
  function inside<Result>(work: () => Result): Result {
    isInside = true;
    try {
      return work();
    } finally {
      isInside = false;
    }
  }
  for (const { prototype } of [Worker, MessagePort]) patchFunction(prototype, 'postMessage', { apply });

  patchConstructor(threads, 'Worker', (args, construct, trap) => {
    const at = epochTime();
    board.share();
    const worker = inside(() => construct(...args)) as threads.Worker;
    const channel = outbox.open(String(worker.threadId));
    channels.set(worker, channel);
    outbox.note(channel, START, undefined, trap, at);
    return worker;
  });
}

function receive(tracer: Tracer, board: MessageBoard): Inbox {
  const inbox = new Inbox(tracer.ledger, { address: String(threadId), number: START, channel: 0 }, () => {
    isNeeded = true;
  });
  const ports = new WeakMap<object, Port>();
  let isNeeded = false;

  tracer.findSenders = (urgent): void => {
    if (!isNeeded) return;
    board.read((sent) => inbox.hear(sent));
    inbox.attribute(Number.POSITIVE_INFINITY, urgent);
  };

  function begin(target: object, message: unknown): void {
    const port = ports.get(target) ?? { address: ANY_PORT, number: START, channel: 0 };
    ports.set(target, port);
    let isOver = false;
    inbox.receive(target === threads.parentPort ? inbox.own : port, message, () => isOver);
    // Before this message frees what the last one left.
    tracer.findSenders?.(false);
    // A tick that a microtask asks for comes after all microtasks.
    const end = (): boolean => (isOver = true);
    void Promise.resolve().then(() => nextTick(end));
  }

  patchFunction(MessagePort.prototype as object as Record<symbol, Callee>, NODE_DISPATCH, {
    apply(dispatch, port, args) {
      if (args[1] === 'message' || args[1] === 'messageerror') begin(port, args[1] === 'message' ? args[0] : null);
      return Reflect.apply(dispatch, port, args);
    },
  });
  // Pools such as Piscina take their messages this way.
  patchFunction(threads, 'receiveMessageOnPort', {
    apply(take, self, args) {
      const taken = Reflect.apply(take, self, args);
      if (taken) begin(args[0], taken.message);
      return taken;
    },
  });
  return inbox;
}

/** The worker has not loaded the sender's scripts, so it knows neither their source maps nor whether they were transformed. */
function withOrigin(frame: SentFrame, { ledger }: Tracer): SentFrame {
  const { file = '', line = 1, column = 1 } = frame;
  const hash = ledger.stacks.scriptHashes.get(file);
  const entry = (hash ? findSourceMap(file)?.findEntry(line - 1, column - 1) : undefined) as SourceMapping | undefined;
  if (!entry?.originalSource) return { ...frame, hash };
  return { ...frame, file: entry.originalSource, line: entry.originalLine + 1, column: entry.originalColumn + 1 };
}
