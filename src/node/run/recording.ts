import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { CommandLine } from './command-line.ts';
import { tracedEnvironment } from './environment.ts';
import { askAll } from './mailbox.ts';
import { relaySignals } from './relay-signals.ts';
import { END_SIGNALS, SESSION_VARIABLE, type Session, SUBFOLDERS } from './session.ts';

export interface Ending {
  code: number | null;
  signal: NodeJS.Signals | null;
}

/** One run of a command. That has processes of its own, so that whatever ends it, this one is left to write the trace. */
export class Recording {
  readonly folder = mkdtempSync(join(tmpdir(), 'wasm-memory-'));
  readonly #session: Session;
  #keeper?: ChildProcess;

  constructor(session: Omit<Session, 'folder'>) {
    this.#session = { ...session, folder: this.folder };
    for (const name of SUBFOLDERS) mkdirSync(join(this.folder, name));
  }

  /** Should this process be killed, Node runs `recovery`, with the folder and the command's process id added. */
  async run(command: CommandLine, recovery: string[]): Promise<Ending> {
    const child = this.#start(command);
    const relayed = [...END_SIGNALS, 'SIGUSR2' as const].filter((name) => name !== this.#session.saveSignal?.name);
    const relay = relaySignals(relayed, child);
    if (child.pid) this.#keeper = startKeeper([...recovery, this.folder, String(child.pid)]);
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
    // A process that outlives the command may be writing a checkpoint.
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 5 });
  }

  #start(command: CommandLine): ChildProcess {
    const session = this.#session;
    if (command.kind === 'script') {
      // By a flag, which the preload can take away again without a trace.
      const options = [`--require=${session.preload}`, ...process.execArgv, ...command.options];
      const env = { ...process.env, [SESSION_VARIABLE]: JSON.stringify({ ...session, isScript: true }) };
      return spawn(process.execPath, [...options, '--', ...command.words], { stdio: 'inherit', env });
    }
    const [name, ...args] = command.words;
    const env = tracedEnvironment(session, process.env, command.words);
    if (!/\.(cmd|bat)$/i.test(command.file)) return spawn(command.file, args, { stdio: 'inherit', env, argv0: name });
    const line = [command.file, ...args].map((word) => `"${word.replaceAll('"', '""')}"`).join(' ');
    return spawn(line, { stdio: 'inherit', env, shell: true });
  }
}

/** It waits, outside our process group, for its input to close. A shell does that for less than a second Node. */
function startKeeper(args: string[]): ChildProcess {
  const waiter = process.platform === 'win32' ? [] : ['/bin/sh', '-c', 'read -r _; exec "$@"', 'sh'];
  const [program, ...rest] = [...waiter, process.execPath, ...args];
  const keeper = spawn(program, rest, { stdio: ['pipe', 'ignore', 'inherit'], detached: true, windowsHide: true });
  return keeper.on('error', () => {});
}
