// In a browser the side channel is a broadcast channel, on which only senders listen. A worker asks there once a message
// has allocated, and is answered on a channel of its own. So nothing queues up in a worker that is busy or frozen.

import type { SentMessage } from './sent-message.ts';

/** The channel for workers' questions. Replies go to a channel with this name, a space and the worker's id. */
export const SIDE_CHANNEL = 'wasm-memory.senders.v1';

export interface Question {
  asker: string;
  /** How many messages of each sender the worker already knows. */
  heard: Map<string, number>;
  /** The channels that have turned out to lead to this worker. */
  channels: number[];
}

export interface Reply {
  sender: string;
  /** How many messages it had sent by the time of day `until`. */
  count: number;
  until: number;
  stacks: string[];
  /** Each has its stack as a position in `stacks`. */
  sent: (Omit<SentMessage, 'stack'> & { stack: number })[];
}

export function listenOn<Message>(name: string, hear: (message: Message) => void): BroadcastChannel {
  const channel = new BroadcastChannel(name);
  channel.onmessage = ({ data }): void => hear(data);
  return channel;
}

export function postOn(name: string, message: Question | Reply): void {
  const channel = new BroadcastChannel(name);
  channel.postMessage(message);
  channel.close();
}
