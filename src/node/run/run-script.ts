import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Writable } from 'node:stream';
import type { Trace } from '../../trace/trace.ts';
import type { Settings } from '../../tracer/settings.ts';
import { collectTrace } from './collect-trace.ts';
import { END_SIGNALS, type EndSignal, SESSION_VARIABLE, type Session, SIGNAL_FD } from './session.ts';

export interface Ending {
  code: number | null;
  signal: NodeJS.Signals | null;
}

/** Runs the script in a Node process of its own, so that whatever ends it, this one is left to write the trace. */
export async function runScript(
  preload: string,
  scriptAndArgs: string[],
  settings: Partial<Settings>,
): Promise<Ending & { trace: Trace }> {
  const session: Session = { settings, folder: mkdtempSync(join(tmpdir(), 'wasm-memory-')) };
  try {
    const child = spawn(process.execPath, [`--require=${preload}`, ...process.execArgv, '--', ...scriptAndArgs], {
      stdio: ['inherit', 'inherit', 'inherit', 'pipe'],
      env: { ...process.env, [SESSION_VARIABLE]: JSON.stringify(session) },
    });
    const ending = await relaySignalsUntilExit(child);
    return { ...ending, trace: collectTrace(session.folder) };
  } finally {
    rmSync(session.folder, { recursive: true, force: true });
  }
}

/** The listeners stay, so that an impatient second Ctrl-C does not cost the trace. */
async function relaySignalsUntilExit(child: ChildProcess): Promise<Ending> {
  const watchdog = child.stdio[SIGNAL_FD] as Writable;
  let relayed: EndSignal | undefined;
  watchdog.on('error', () => {});
  for (const signal of END_SIGNALS) {
    process.on(signal, () => {
      relayed = signal;
      watchdog.write(`${signal}\n`, (error) => error && child.kill(signal));
    });
  }
  const [code, signal] = await once(child, 'exit');
  watchdog.destroy();
  // The watchdog can only end a script with SIGKILL.
  return { code, signal: signal === 'SIGKILL' ? (relayed ?? signal) : signal };
}
