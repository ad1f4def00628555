// How one process has another save itself. A request is a file, which the receiver deletes when it has done it, and the
// folder goes when the process ends. Files need no event loop on either side, and outlive a sender that is killed.

import * as fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';

/** `end` saves a process that is about to be killed. */
export type Request = { action: 'end' | 'save' | 'scan' | 'clear' } | { action: 'mark'; name: string };

/** The longest that anybody is kept waiting for a save, however large the heap. */
export const LONGEST_SAVE = 120_000;
const POLL_INTERVAL = 10;

// Taken before the app can replace them with a mock file system.
const { existsSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } = fs;
let sentCount = 0;

export function mailboxOf(folder: string, pid: number): string {
  return join(folder, 'running', String(pid));
}

export function runningProcesses(folder: string): number[] {
  return readdirSync(join(folder, 'running')).map(Number).filter(isRunning);
}

/** Resolves once each of the processes has done it, or has ended. */
export async function askAll(folder: string, request: Request): Promise<void> {
  let waiting = runningProcesses(folder).map((pid) => send(folder, pid, request));
  for (let waited = 0; waiting.length > 0 && waited < LONGEST_SAVE; waited += POLL_INTERVAL) {
    await delay(POLL_INTERVAL);
    waiting = waiting.filter((isPending) => isPending());
  }
}

export function askAndBlock(folder: string, pid: number, request: Request): void {
  const isPending = send(folder, pid, request);
  const never = new Int32Array(new SharedArrayBuffer(4));
  for (let waited = 0; waited < LONGEST_SAVE && isPending(); waited += POLL_INTERVAL) {
    Atomics.wait(never, 0, 0, POLL_INTERVAL);
  }
}

/** Throws once the mailbox is gone. */
export async function answerRequests(mailbox: string, answer: (request: Request) => Promise<void>): Promise<void> {
  for (const name of readdirSync(mailbox).filter((name) => name.endsWith('.request'))) {
    await answer(JSON.parse(readFileSync(join(mailbox, name), 'utf8')));
    rmSync(join(mailbox, name), { force: true });
  }
}

/** Returns a way to tell whether the answer is still to come. */
function send(folder: string, pid: number, request: Request): () => boolean {
  const path = join(mailboxOf(folder, pid), `${Date.now()}-${process.pid}-${sentCount++}.request`);
  try {
    writeFileSync(`${path}.part`, JSON.stringify(request));
    renameSync(`${path}.part`, path);
  } catch {
    // It has ended, or it never loaded Wasm.
  }
  return () => existsSync(path) && isRunning(pid);
}

function isRunning(pid: number): boolean {
  try {
    process.kill(pid, 0);
    // A dead process takes signals until its parent collects it, and a stopped one will not answer.
    return process.platform !== 'linux' || !/\) [ZT] /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}
