// `wasm-memory run` has Node load this file first, in every process of the command and in each of their workers.
import { existsSync } from 'node:fs';
import { getEnvironmentData, isMainThread } from 'node:worker_threads';
import { leaveNote } from '../notes.ts';
import { SESSION_VARIABLE, type Session } from '../session.ts';
import { SAVE_GLOBAL } from './save-call.ts';
import { type Inherited, TracedThread } from './traced-thread.ts';

const inherited = isMainThread ? readSession() : (getEnvironmentData(SESSION_VARIABLE) as Inherited | undefined);
if (inherited && !(Symbol.for(SAVE_GLOBAL) in globalThis)) {
  const { folder, preload } = inherited.session;
  process.execArgv = process.execArgv.filter((flag) => flag !== `--require=${preload}`);
  const { node, deno, bun } = process.versions;
  const otherRuntime = deno ? 'deno' : bun && 'bun';
  if (otherRuntime || !process.getBuiltinModule) {
    leaveNote(folder, 'unseen', `What ran in ${otherRuntime ?? `Node ${node}`} was not traced.`);
  } else {
    new TracedThread(inherited);
  }
}

function readSession(): Inherited | undefined {
  const text = process.env[SESSION_VARIABLE];
  const session: Session | undefined = text && JSON.parse(text);
  // A daemon can hand its environment on long after the run.
  if (!session || !existsSync(session.folder)) return undefined;
  if (session.isScript) delete process.env[SESSION_VARIABLE];
  return { session, processKey: `${Date.now()}-${process.pid}`, lineage: [] };
}
