// A worker that imports `wasm-memory/register` has no line to the extension. It talks on a broadcast channel,
// which the app has no reason to open, and the document that started it passes its reports on.

import type { Command } from '../../trace/messages.ts';
import type { Start } from './notice-children.ts';

export const WORKER_CHANNEL = 'wasm-memory.v1';

export interface WorkerIdentity extends Start {
  id: string;
}

export type ChannelMessage =
  | { from: WorkerIdentity; report: string }
  /** The worker has started a worker of its own. */
  | { from: WorkerIdentity; started: Start }
  /** The worker has terminated a worker of its own, from this address. */
  | { from: WorkerIdentity; terminated: string }
  /** SiteCache the roll call of this number. */
  | { from: WorkerIdentity; present: number }
  | { to: string; rollCall: number }
  /** `to` is a worker's id, or its address where the id is not known yet. */
  | { to: string; command: Command };
