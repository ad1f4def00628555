// What a message leaves allocated in a worker gets the stack of the line that sent it. Nothing is added to the message:
//
//   sender     postMessage ─► the app's message ─────────────► listener ─► malloc      worker
//                 └─► outbox: its key and stack ─► side channel ─► inbox: moves the blocks to a longer stack
//
// Both ends work out the same key, from the message's number on its port and a hash of its first few values.

import { CARRIER_KEY } from '../threads/carrier.ts';

/** Identifies a message. Workers of one script that get equal messages share a key, so the channel is needed too. */
export interface MessageName {
  key: number;
  /** The `Worker` or port that it was posted to. 0 where that is not known. */
  channel: number;
  /** Milliseconds since the Unix epoch: the message was posted no later. */
  at: number;
}

export interface SentMessage extends MessageName {
  /** The sender's frames as JSON, innermost first. Empty if there was no time for them. */
  stack: string;
  /** The message that the sender was handling. */
  cause?: MessageName;
  /** Whether its channel is known to lead to another worker than the one that asked. */
  isForeign?: boolean;
}

/** The address of every `MessagePort`: nothing says where one leads. */
export const ANY_PORT = 'port';
/** The start of a worker counts as the message before its first. */
export const START = 0;

/** How many messages either end remembers. */
export const MAX_MESSAGES = 2 ** 15;

const MAX_VALUES = 48;
const MAX_CHARACTERS = 64;
const NUMBERS = 2 ** 20;
const FNV_PRIME = 0x01000193;

// Taken now, because apps replace them.
const { getOwnPropertyDescriptor, keys } = Object;
export const epochTime = Date.now;

/** Call it only for a message that has been cloned, and so holds no proxy. It runs no getter. */
export function keyOf(address: string, number: number, message?: unknown): number {
  let hash = 0x811c9dc5;
  function add(text: string, length = Math.min(text.length, MAX_CHARACTERS)): void {
    for (let at = 0; at < length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), FNV_PRIME);
    hash = Math.imul(hash ^ text.length, FNV_PRIME);
  }
  add(address, address.length);
  const values = [message];
  for (const value of values) {
    if (typeof value !== 'object' || value === null) add(String(value));
    else if (!ArrayBuffer.isView(value)) {
      const room = MAX_VALUES - values.length;
      const names = Array.isArray(value) ? indices(Math.min(value.length, room)) : room > 0 ? keys(value) : [];
      for (const name of names.slice(0, room + 1)) {
        if (name === CARRIER_KEY || values.length === MAX_VALUES) continue;
        add(name);
        values.push(getOwnPropertyDescriptor(value, name)?.value);
      }
    }
  }
  // Beyond any address, so that a scan takes no key for a pointer.
  return ((hash >>> 0) + 2 ** 32) * NUMBERS + (number % NUMBERS);
}

function indices(length: number): string[] {
  return Array.from({ length }, (_, index) => String(index));
}
