// What a traced realm and the panel say to each other. Whatever lies between them passes it on as text.

import type { Batch } from './batch.ts';
import type { ModuleId, RealmInfo } from './trace.ts';

/** In characters of JSON. A longer report is dropped unread. */
export const MAX_REPORT_LENGTH = 12_000_000;
/** How many different workers and frames a realm lists. */
export const MAX_CHILDREN = 200;
export const MAX_ADDRESS_LENGTH = 2000;
/** The longest text of a scan's step or error. */
export const MAX_SENTENCE_LENGTH = 300;

/** A message from a realm. A page can forge any of these. */
export type Report =
  | { type: 'batch'; batch: Batch }
  /** Replaces the list before. */
  | { type: 'children'; children: Child[] }
  /** Answers a `read`. Without `base64` the file could not be read. */
  | { type: 'chunk'; request: number; base64?: string; last: boolean }
  /** Answers a `sync`: all that happened before it has been sent, up to this batch. */
  | { type: 'synced'; sequence: number }
  /** Answers a `scan`, any number of times. `fraction` is how much of this step is done. */
  | { type: 'scanning'; request: number; step: string; fraction?: number }
  /** The last answer to a `scan`. Its result travels in the batches. */
  | { type: 'scanned'; request: number; error?: string }
  /** The document is being left in an orderly way, so its silence is no crash, or the worker has stopped. */
  | { type: 'leaving' };

export const LEAVING = JSON.stringify({ type: 'leaving' } satisfies Report);

/** Workers or frames that a realm started from one address. Of a frame, only the origin is named. */
export interface Child {
  kind: Exclude<RealmInfo['kind'], 'page' | 'process' | 'context'>;
  name: string;
  count: number;
}

/** A message to a realm. */
export type Command =
  /** Send the whole state, from sequence 0, and then what changes. */
  | { type: 'watch' }
  /** Nobody is looking any more. */
  | { type: 'unwatch' }
  /** Every batch up to this one has been handled. */
  | { type: 'ack'; sequence: number }
  /** Send what is pending now, and then `synced`. */
  | { type: 'sync' }
  | { type: 'clear' }
  | { type: 'mark'; name: string; round?: boolean }
  /** Find leaks. On its way it may get better evidence than the realm has by itself: see background/scans.ts. */
  | { type: 'scan'; request: number; realm?: string; mayWalk?: boolean; isDone?: boolean }
  | { type: 'cancel-scan'; request: number }
  /** Send the next chunk of a file. A new `request` starts at its beginning. */
  | { type: 'read'; request: number; file: RealmFile };

/** Reads as the addresses of the scripts that the realm has loaded, one a line, oldest first. */
export const SCRIPT_LIST = 'wasm-memory:scripts';

/** A module's original bytes, or whatever the realm itself gets from an address. */
export type RealmFile = { module: ModuleId } | { url: string };
