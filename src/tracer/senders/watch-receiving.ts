import type { Milliseconds } from '../../trace/trace.ts';
import { patchConstructor } from '../patch.ts';
import type { Tracer } from '../tracer.ts';
import { Inbox, type Port } from './inbox.ts';
import { ANY_PORT, START } from './sent-message.ts';
import { listenOn, postOn, type Reply, SIDE_CHANNEL } from './side-channel.ts';

/** A worker waits this long before it asks for senders, so that one question covers many messages. */
const ASK_DELAY: Milliseconds = 5;

/** For a browser's worker, before its first line: our listeners must come before the app's. */
export function watchReceiving(tracer: Tracer, address: string): Inbox {
  const asker = tracer.ledger.info.id;
  const inbox = new Inbox(tracer.ledger, { address, number: START, channel: 0 }, askSoon);
  const heard = new Map<string, number>();
  let heardUntil = 0;
  let replies: BroadcastChannel | undefined;
  let timer: AbortSignal | undefined;

  function askSoon(): void {
    if (timer) return;
    // Not `setTimeout`, which apps replace with fake timers.
    timer = AbortSignal.timeout(ASK_DELAY);
    timer.onabort = (): void => {
      timer = undefined;
      ask();
    };
  }

  function ask(): void {
    if (!replies) replies = listenOn(`${SIDE_CHANNEL} ${asker}`, hear);
    postOn(SIDE_CHANNEL, { asker, heard, channels: [...inbox.channels] });
    inbox.channels.clear();
  }

  function hear({ sender, count, until, stacks, sent }: Reply): void {
    heard.set(sender, count);
    heardUntil = Math.max(heardUntil, until);
    for (const message of sent) inbox.hear({ ...message, stack: stacks[message.stack] });
    inbox.attribute(heardUntil, false);
    // The sender should know whose a channel is before the next worker of this script asks.
    if (inbox.channels.size > 0) ask();
  }

  /** A listener alone does not start a port. */
  function listen(target: EventTarget, port: Port = { address: ANY_PORT, number: START, channel: 0 }): void {
    const receive = (event: Event): void => {
      if (!event.isTrusted) return;
      const { type, data, ports } = event as MessageEvent;
      for (const each of ports) listen(each);
      if (type !== 'connect') inbox.receive(port, data, () => event.eventPhase === Event.NONE);
    };
    for (const type of ['message', 'messageerror', 'connect']) target.addEventListener(type, receive, true);
  }

  listen(globalThis, inbox.own);
  patchConstructor(globalThis, 'MessageChannel', (args, construct) => {
    const pair = construct(...args) as MessageChannel;
    for (const port of [pair.port1, pair.port2]) listen(port);
    return pair;
  });
  tracer.findSenders = (urgent): void => inbox.attribute(heardUntil, urgent);
  return inbox;
}
