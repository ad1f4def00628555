// How the watchdog finds the threads that have something to save, and what it asks of them.

import * as fs from 'node:fs';
import { join } from 'node:path';
import type { Request } from '../mailbox.ts';

/** The watchdog calls the global with the registered symbol of this name. It returns false to be asked again. */
export const SAVE_GLOBAL = 'wasm-memory.save';

export interface SaveCall {
  /** The same while one request is repeated. */
  id: number;
  request: Request;
  /** How long the thread has been putting it off. */
  waited: number;
}

// Taken before the app can replace them with a mock file system.
const { readdirSync, rmSync, writeFileSync } = fs;

/**
 * A worker enlists once it has figures of its own, which one on its parent's memory never has. `lineage` is the ids of
 * the threads from the main one down to it. Returns the way to leave.
 */
export function enlist(mailbox: string, lineage: number[]): () => void {
  const path = join(mailbox, `${lineage.join('-')}.thread`);
  try {
    writeFileSync(path, '');
  } catch {
    // The run is over, and this process has outlived it.
  }
  return () => rmSync(path, { force: true });
}

/** The enlisted workers that this thread started, directly or not, and itself if it is one. */
export function enlistedUnder(mailbox: string, threadId: number): number[] {
  return filesUnder(mailbox, threadId).flatMap((name) => lineageOf(name).slice(-1));
}

/** For workers that are about to be terminated. V8 aborts if one is interrupted inside `Atomics.wait` after that. */
export function strikeOff(mailbox: string, threadId: number): void {
  for (const name of filesUnder(mailbox, threadId)) rmSync(join(mailbox, name), { force: true });
}

function filesUnder(mailbox: string, threadId: number): string[] {
  try {
    return readdirSync(mailbox).filter((name) => name.endsWith('.thread') && lineageOf(name).includes(threadId));
  } catch {
    return [];
  }
}

function lineageOf(name: string): number[] {
  return name.split('-').map((id) => Number.parseInt(id, 10));
}
