// How one process has another save itself. A request is a file, which the receiver deletes when it has done it, and the
// folder goes when the process ends. Files need no event loop on either side, and outlive a sender that is killed.

import childProcess from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { IS_WINDOWS, type Session } from './session.ts';

/** `end` saves a process that is about to be killed. */
export type Request = { action: 'end' | 'save' | 'scan' | 'clear' } | { action: 'mark' | 'round'; name: string };

/** The longest that anybody is kept waiting for a save, however large the heap. */
export const LONGEST_SAVE = 120_000;
const POLL_INTERVAL = 10;
/** Asking whether a process is still there may take a program of its own, so it is done less often. */
const STATE_INTERVAL = 250;
/** libuv's UV_FS_O_TEMPORARY, which Node has no name for: Windows deletes the file when its process ends. */
const DELETE_ON_CLOSE = 0x40;

// Taken before the app can replace them with mocks.
const { existsSync, mkdirSync, openSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } = fs;
const { spawnSync } = childProcess;
let sentCount = 0;

export function mailboxOf(folder: string, pid: number): string {
  return join(folder, 'running', String(pid));
}

export function openMailbox({ folder, endsWith }: Session): void {
  const mailbox = mailboxOf(folder, process.pid);
  // A process that crashed may have had the same id.
  closeMailbox(mailbox);
  mkdirSync(mailbox);
  if (!IS_WINDOWS) return;
  // Windows soon gives a dead process's id to another program, so the id does not tell who is alive. This file does.
  openSync(`${mailbox}.alive`, fs.constants.O_CREAT | fs.constants.O_WRONLY | DELETE_ON_CLOSE);
  if (endsWith === process.ppid) writeFileSync(join(mailbox, `${endsWith}.parent`), '');
}

export function closeMailbox(mailbox: string): void {
  try {
    rmSync(mailbox, { recursive: true, force: true, maxRetries: 2 });
  } catch {
    // Whoever waits for an answer also stops when the process has gone.
  }
}

export function runningProcesses(folder: string): number[] {
  const pids = readdirSync(join(folder, 'running')).map(Number).filter(Boolean);
  return pids.filter((pid) => isRunning(folder, pid));
}

/** The processes that Windows kills when this one ends: the children that Node started for it, and theirs. */
export function dependantsOf(folder: string, parent: number): number[] {
  if (!IS_WINDOWS || !existsSync(folder)) return [];
  const [running, found] = [runningProcesses(folder), new Set([parent])];
  for (const each of found) {
    for (const pid of running) if (existsSync(join(mailboxOf(folder, pid), `${each}.parent`))) found.add(pid);
  }
  return [...found].slice(1);
}

/** Resolves once each of the processes has done it, or has ended. */
export async function askAll(folder: string, request: Request, pids = runningProcesses(folder)): Promise<void> {
  for (const pause of ask(folder, pids, request)) await delay(pause);
}

export function askAndBlock(folder: string, pids: number[], request: Request): void {
  const never = new Int32Array(new SharedArrayBuffer(4));
  for (const pause of ask(folder, pids, request)) Atomics.wait(never, 0, 0, pause);
}

/** Throws once the mailbox is gone. */
export async function answerRequests(mailbox: string, answer: (request: Request) => Promise<void>): Promise<void> {
  for (const file of readdirSync(mailbox).filter((name) => name.endsWith('.request'))) {
    await answer({ action: file.split('.')[1], name: readFileSync(join(mailbox, file), 'utf8') } as Request);
    rmSync(join(mailbox, file), { force: true });
  }
}

/** Sends the request, and then yields how long to pause for as long as an answer is still to come. */
function* ask(folder: string, pids: number[], request: Request): Generator<number> {
  let waiting = pids.map((pid) => ({ pid, path: send(mailboxOf(folder, pid), request) }));
  for (let waited = 0; waited < LONGEST_SAVE; waited += POLL_INTERVAL) {
    const checksState = waited % STATE_INTERVAL === 0;
    waiting = waiting.filter(({ pid, path }) => existsSync(path) && (!checksState || isRunning(folder, pid)));
    if (waiting.length === 0) return;
    yield POLL_INTERVAL;
  }
}

function send(mailbox: string, request: Request): string {
  // The action is in the name, since a full disk still takes an empty file.
  const path = join(mailbox, `${Date.now()}-${process.pid}-${sentCount++}.${request.action}.request`);
  try {
    writeFileSync(`${path}.part`, 'name' in request ? request.name : '');
    renameSync(`${path}.part`, path);
  } catch {
    // It has ended, or it never loaded Wasm.
  }
  return path;
}

function isRunning(folder: string, pid: number): boolean {
  if (IS_WINDOWS) return existsSync(`${mailboxOf(folder, pid)}.alive`);
  try {
    process.kill(pid, 0);
    // A dead process (Z) takes signals until its parent collects it, and a stopped one (T) will not answer.
    return !/^[ZT]/.test(stateOf(pid));
  } catch {
    return false;
  }
}

function stateOf(pid: number): string {
  if (process.platform === 'linux') return readFileSync(`/proc/${pid}/stat`, 'utf8').replace(/^.*\) /s, '');
  return spawnSync('/bin/ps', ['-o', 'stat=', '-p', String(pid)], { encoding: 'utf8' }).stdout?.trim() ?? '';
}
