import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import crossSpawn from 'cross-spawn';
import type { CommandLine } from './command-line.ts';
import { isCmd, keepingPreload, tracedEnvironment } from './environment.ts';
import { askAll } from './mailbox.ts';
import { relaySignals } from './relay-signals.ts';
import { END_SIGNALS, IS_WINDOWS, SESSION_VARIABLE, type Session, SUBFOLDERS } from './session.ts';

const LONGEST_CMD_LINE = 8000;

export interface Ending {
  code: number | null;
  signal: NodeJS.Signals | null;
}

/** One run of a command. That has processes of its own, so that whatever ends it, this one is left to write the trace. */
export class Recording {
  readonly folder = mkdtempSync(join(tmpdir(), 'wasm-memory-'));
  readonly spareFolder: string;
  readonly #session: Session;
  #keeper?: ChildProcess;

  /** `out` is where the trace will go. There must be room beside it, if there is none in the temporary folder. */
  constructor(session: Omit<Session, 'folder' | 'spareFolder'>, out: string) {
    this.spareFolder = join(dirname(resolve(out)), `.${basename(this.folder)}`);
    this.#session = { ...session, folder: this.folder, spareFolder: this.spareFolder };
    for (const name of SUBFOLDERS) mkdirSync(join(this.folder, name));
  }

  /** Should this process be killed, Node runs `recovery`, with both folders and the command's process id added. */
  async run(command: CommandLine, recovery: string[]): Promise<Ending> {
    const child = this.#start(command);
    const relayed = [...END_SIGNALS, 'SIGUSR2' as const].filter((name) => name !== this.#session.saveSignal?.name);
    const relay = relaySignals(relayed, child);
    if (child.pid) this.#keeper = startKeeper([...recovery, this.folder, this.spareFolder, String(child.pid)]);
    try {
      const [code, signal] = await once(child, 'exit');
      // A launcher may end before its children, as npm does on Ctrl-C.
      await askAll(this.folder, { action: this.#session.scansAtEnd ? 'scan' : 'save' });
      // A script that is too stuck for its own handler can only be ended with SIGKILL.
      return { code, signal: signal === 'SIGKILL' && command.kind === 'script' ? (relay.last ?? signal) : signal };
    } catch (cause) {
      throw new Error(`Cannot start ${command.words[0]}: ${(cause as Error).message}`, { cause });
    } finally {
      relay.stop();
    }
  }

  /** Call it once the trace is safe. */
  discard(): void {
    this.#keeper?.kill('SIGKILL');
    removeFolders(this.folder, this.spareFolder);
  }

  #start(command: CommandLine): ChildProcess {
    const session = this.#session;
    if (command.kind === 'script') {
      // By a flag, which the preload can take away again without a trace.
      const options = [`--require=${session.preload}`, ...process.execArgv, ...command.options];
      const env = { ...process.env, [SESSION_VARIABLE]: JSON.stringify({ ...session, isScript: true }) };
      return startNode(process.execPath, [...options, '--', ...command.words], env);
    }
    const [name, ...args] = command.words;
    const env = tracedEnvironment(session, process.env, command.words);
    if (!IS_WINDOWS) return spawn(command.file, args, { stdio: 'inherit', env, argv0: name });
    if (basename(command.file).toLowerCase() === 'node.exe') return startNode(command.file, args, env);
    const words = isCmd(command.file) ? args.map((word) => keepingPreload(word, env)) : args;
    return crossSpawn(command.file, words, { stdio: 'inherit', env });
  }
}

export function removeFolders(...folders: string[]): void {
  for (const folder of folders) {
    try {
      rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
    } catch {
      // A process that outlives the command may be writing a checkpoint or, on Windows, have a file open.
    }
  }
}

/**
 * On Windows our children die with us, unsaved, but theirs do not. So cmd.exe goes in between, as it does under npm.
 * It stays out where it might change something: a character that it interprets, a long line, or a network folder.
 */
function startNode(node: string, args: string[], env: NodeJS.ProcessEnv): ChildProcess {
  const words = [node, ...args];
  const line = words.map((word) => `"${word}"`).join(' ');
  const isPlain = words.every((word) => !/["%!^&|<>\p{Cc}]|\\$/u.test(word)) && line.length < LONGEST_CMD_LINE;
  if (!IS_WINDOWS || !isPlain || process.cwd().startsWith('\\\\')) return spawn(node, args, { stdio: 'inherit', env });
  return spawn(line, {
    stdio: 'inherit',
    env,
    shell: join(process.env.SystemRoot ?? 'C:\\Windows', 'System32', 'cmd.exe'),
  });
}

/** It waits, outside our process group, for its input to close. A shell does that for less than a second Node. */
function startKeeper(args: string[]): ChildProcess {
  const waiter = IS_WINDOWS ? [] : ['/bin/sh', '-c', 'read -r _; exec "$@"', 'sh'];
  const [program, ...rest] = [...waiter, process.execPath, ...args];
  const keeper = spawn(program, rest, { stdio: ['pipe', 'ignore', 'inherit'], detached: true, windowsHide: true });
  return keeper.on('error', () => {});
}
