import { patchConstructor } from '../patch.ts';
import type { Callee } from '../stacks/raw-stack.ts';
import type { Tracer } from '../tracer.ts';
import type { Inbox } from './inbox.ts';
import { type Channel, Outbox } from './outbox.ts';
import { ANY_PORT, epochTime, MAX_MESSAGES, type SentMessage, START } from './sent-message.ts';
import { listenOn, postOn, type Question, SIDE_CHANNEL } from './side-channel.ts';

/** The owner of a channel whose worker was terminated. */
const TERMINATED = 'nobody';

export interface WorkerWatch {
  started(worker: object, address: string, above: Callee, at: number): void;
  terminated(worker: object): void;
}

/** For a document, or a browser's worker with its inbox. Returns the way to tell of the workers that it starts. */
export function watchSending(tracer: Tracer, inbox: Inbox | undefined): WorkerWatch {
  const sender = tracer.ledger.info.id;
  const channels = new WeakMap<object, Channel>();
  /** A document's ports whose other end is still there. Schedulers post to those all the time. */
  const localPeers = new WeakMap<object, object>();
  /** By channel: the id of the worker that it leads to. */
  const owners = new Map<number, string>();
  const log: SentMessage[] = [];
  let count = 0;
  let questions: BroadcastChannel | undefined;

  const outbox = new Outbox(tracer, inbox, (sent) => {
    count++;
    if (log.push(sent) > MAX_MESSAGES) log.splice(0, MAX_MESSAGES / 2);
    questions ??= listenOn(SIDE_CHANNEL, reply);
  });

  function setOwner(channel: number, owner: string): void {
    if (owners.set(channel, owner).size > MAX_MESSAGES) owners.delete(owners.keys().next().value as number);
  }

  function reply({ asker, heard, channels: claimed }: Question): void {
    if (asker === sender) return;
    for (const channel of claimed) setOwner(channel, asker);
    const positions = new Map<string, number>();
    const sent = log.slice(Math.max(0, log.length - count + (heard.get(sender) ?? 0))).map((message) => {
      const stack = positions.get(message.stack) ?? positions.size;
      positions.set(message.stack, stack);
      return { ...message, stack, isForeign: (owners.get(message.channel) ?? asker) !== asker };
    });
    postOn(`${SIDE_CHANNEL} ${asker}`, { sender, count, until: epochTime(), stacks: [...positions.keys()], sent });
  }

  tracer.posted.onSent = (target, args, above, at): void => {
    const channel = channels.get(target) ?? outbox.open(ANY_PORT);
    channels.set(target, channel);
    channel.number++;
    for (const moved of transferred(args[1])) localPeers.delete(localPeers.get(moved) ?? moved);
    if (!localPeers.has(target)) outbox.note(channel, channel.number, args[0], above, at);
  };

  if (!inbox) {
    patchConstructor(globalThis, 'MessageChannel', (args, construct) => {
      const pair = construct(...args) as MessageChannel;
      localPeers.set(pair.port1, pair.port2).set(pair.port2, pair.port1);
      return pair;
    });
    // An open channel that gets a message costs the page its place in the back/forward cache.
    globalThis.addEventListener?.('pagehide', () => {
      questions?.close();
      questions = undefined;
    });
  }

  return {
    started(worker, address, above, at): void {
      const channel = outbox.open(address);
      channels.set(worker, channel);
      outbox.note(channel, START, undefined, above, at);
    },
    terminated: (worker) => setOwner(channels.get(worker)?.id ?? 0, TERMINATED),
  };
}

/** The list of `postMessage(message, list)` or of `postMessage(message, { transfer: list })`. */
function transferred(options: unknown): object[] {
  const list = Array.isArray(options) ? options : Object.getOwnPropertyDescriptor(options ?? {}, 'transfer')?.value;
  return Array.isArray(list) ? list : [];
}
