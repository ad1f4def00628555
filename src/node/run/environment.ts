// Gets the preload into every Node process that a program starts.

import { mkdirSync, writeFileSync } from 'node:fs';
import { basename, delimiter, join } from 'node:path';
import { leaveNote } from './notes.ts';
import { SESSION_VARIABLE, type Session } from './session.ts';

type Environment = NodeJS.ProcessEnv;

/** They can run Wasm, or start Node where our environment does not reach. */
const OUT_OF_REACH =
  /^(deno|bunx?|workerd|electron|(google-)?chrom(e|ium)(-\w+)*|headless_shell|firefox(-esr)?|msedge|docker|podman|sudo|ssh)$/;
const SHELL = /^((ba|da|z)?sh|cmd)$/;

export function preloadOption({ preload }: Session): string {
  return `--require=${JSON.stringify(preload)}`;
}

/** The environment for a program. `words` are its name and its arguments, or a shell's command line. */
export function tracedEnvironment(session: Session, given: Environment, words: string[]): Environment {
  // A run inside this one traces its own command.
  const theirs = given[SESSION_VARIABLE];
  if (theirs && !theirs.includes(JSON.stringify(session.folder))) return given;

  const option = preloadOption(session);
  const ownOptions = (given.NODE_OPTIONS ?? '').replace(option, '').trim();
  const line = `${words.join(' ')} ${ownOptions}`;
  const unseen = (what: string): void => leaveNote(session.folder, 'unseen', `${what} was not traced.`);
  for (const program of programsIn(words)) if (OUT_OF_REACH.test(program)) unseen(`What ran in ${program}`);
  if (/\benv (-i|-u ?NODE_OPTIONS)\b/.test(line)) unseen('What ran with an emptied environment');
  // Such a process may not read our files, and would fail to start.
  if (/\s--(experimental-)?permission\b/.test(line)) {
    unseen("A process under Node's permission model");
    return { ...given, NODE_OPTIONS: ownOptions };
  }

  const variable = JSON.stringify({ ...session, isScript: undefined });
  const env: Environment = { ...given, NODE_OPTIONS: `${option} ${ownOptions}`.trim(), [SESSION_VARIABLE]: variable };
  const mayReplaceOptions = process.platform !== 'win32' && /\bNODE_OPTIONS=|\.sh\b/.test(line);
  const shims = mayReplaceOptions && given.PATH ? writeNodeShim(session) : undefined;
  return shims ? { ...env, PATH: `${shims}${delimiter}${given.PATH}` } : env;
}

function programsIn([program, ...args]: string[]): string[] {
  const name = (path = ''): string => basename(path).replace(/\.(exe|cmd)$/i, '');
  const line = SHELL.test(name(program)) ? (args.at(-1) ?? '') : program;
  return line.split(/[;&|(\n]/).map((command) => name(command.split(/[\s"']+/).find((word) => /^[^=]+$/.test(word))));
}

/** `NODE_OPTIONS=… jest` in a script drops the preload. A `node` at the front of the PATH puts it back, and leaves. */
function writeNodeShim(session: Session): string | undefined {
  const folder = join(session.folder, `bin-${process.pid}`);
  const quoted = (text: string): string => `'${text.replaceAll("'", "'\\''")}'`;
  const script = `#!/bin/sh
shims=${quoted(`${folder}:`)} option=${quoted(preloadOption(session))}
while case $PATH in *"$shims"*) true ;; *) false ;; esac; do PATH=\${PATH%%"$shims"*}\${PATH#*"$shims"}; done
case $NODE_OPTIONS in *"$option"*) ;; *) export NODE_OPTIONS="$option $NODE_OPTIONS" ;; esac
exec node "$@"
`;
  try {
    mkdirSync(folder);
    writeFileSync(join(folder, 'node'), script, { mode: 0o755 });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') return undefined;
  }
  return folder;
}
