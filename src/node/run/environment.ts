// Gets the preload into every Node process that a program starts.

import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, delimiter, join } from 'node:path';
import { leaveNote } from './notes.ts';
import { IS_WINDOWS, SESSION_VARIABLE, type Session } from './session.ts';

type Environment = NodeJS.ProcessEnv;

/** They can run Wasm, or start Node where our environment does not reach. */
const OUT_OF_REACH =
  /^(deno|bunx?|workerd|electron|(google-)?chrom(e|ium)(-\w+)*|headless_shell|firefox(-esr)?|msedge|docker|podman|sudo|ssh)$/;
const SHELL = /^((ba|da|z)?sh|cmd)$/;
const PERMISSION = /^--(experimental-)?permission(=|$)/;
const SETS_OPTIONS = /\bset\s+"?NODE_OPTIONS=/gi;
/** Holds the preload's option on Windows, so that a command line can name it without any quoting. */
const PRELOAD_VARIABLE = 'WASM_MEMORY_PRELOAD';

export function preloadOption({ preload }: Session): string {
  return `--require=${JSON.stringify(preload)}`;
}

/** The environment for a program. `words` are its name and its arguments, or a shell's command line. */
export function tracedEnvironment(session: Session, given: Environment, words: string[]): Environment {
  // A run inside this one traces its own command.
  const theirs = given[SESSION_VARIABLE];
  if (theirs && !theirs.includes(JSON.stringify(session.folder))) return given;

  const option = preloadOption(session);
  const ownOptions = (given.NODE_OPTIONS ?? '').replaceAll(option, '').trim();
  const line = `${words.join(' ')} ${ownOptions}`;
  const unseen = (what: string): void => leaveNote(session.folder, 'unseen', `${what} was not traced.`);
  for (const program of programsIn(words)) if (OUT_OF_REACH.test(program)) unseen(`What ran in ${program}`);
  if (/\benv (-i|-u ?NODE_OPTIONS)\b/.test(line)) unseen('What ran with an emptied environment');
  // Such a process may not read our files, and would fail to start.
  if (usesPermissionModel(words, ownOptions)) {
    unseen("A process under Node's permission model");
    return { ...given, NODE_OPTIONS: ownOptions };
  }

  const variable = JSON.stringify({ ...session, isScript: undefined });
  const env: Environment = { ...given, NODE_OPTIONS: `${option} ${ownOptions}`.trim(), [SESSION_VARIABLE]: variable };
  if (IS_WINDOWS) {
    for (const script of scriptsThatReplaceOptions(line)) unseen(`What ran after ${script} had set NODE_OPTIONS`);
    return { ...env, [PRELOAD_VARIABLE]: option };
  }
  const mayReplaceOptions = /\bNODE_OPTIONS=|\.sh\b/.test(line);
  const shims = mayReplaceOptions && given.PATH ? writeNodeShim(session) : undefined;
  return shims ? { ...env, PATH: `${shims}${delimiter}${given.PATH}` } : env;
}

/** `set NODE_OPTIONS=… && jest` in cmd.exe drops the preload. This puts it into the new value. */
export function keepingPreload<Word>(word: Word, env: Environment): Word | string {
  const isOurs = typeof word === 'string' && env[PRELOAD_VARIABLE] && env.NODE_OPTIONS?.includes(env[PRELOAD_VARIABLE]);
  return isOurs ? word.replace(SETS_OPTIONS, `$&%${PRELOAD_VARIABLE}% `) : word;
}

export function isCmd(program: unknown): boolean {
  return /^cmd(\.exe)?$/i.test(basename(String(program)));
}

/** Batch files and PowerShell's commands, which we cannot edit. */
function scriptsThatReplaceOptions(line: string): string[] {
  const replaces = (text: string): boolean => /(\bset\s+"?|\$env:)NODE_OPTIONS ?=(?!.*[%:]NODE_OPTIONS)/i.test(text);
  const scripts = (line.match(/[^\s"&|]+\.(cmd|bat|ps1)\b|(?<=")[^"]+\.(cmd|bat|ps1)(?=")/gi) ?? []).filter((file) => {
    try {
      return replaces(readFileSync(file, 'latin1'));
    } catch {
      return false;
    }
  });
  return [...scripts.map((file) => basename(file)), ...(/\$env:/i.test(line) && replaces(line) ? ['PowerShell'] : [])];
}

/** The flag is Node's if it stands in NODE_OPTIONS, or between `node` and the script. After that it is the app's own. */
function usesPermissionModel(words: string[], nodeOptions: string): boolean {
  let isForNode = false;
  let previous = '';
  for (const word of [...words, 'NODE_OPTIONS=', nodeOptions].join(' ').split(/[\s"']+|(?<=NODE_OPTIONS=)/)) {
    if (isForNode && PERMISSION.test(word)) return true;
    // A shell script may hand its arguments to Node.
    if (/(^|[/\\])node(js)?[\d.-]*(\.exe)?$|\.sh$|NODE_OPTIONS=$/.test(word)) isForNode = true;
    else if (isScriptName(word, previous)) isForNode = false;
    previous = word;
  }
  return false;
}

/** In doubt it is not: a process that got our preload under the permission model would fail to start. */
function isScriptName(word: string, previous: string): boolean {
  const takesModule = /^(-r|--require|--import|--(experimental-)?loader|--allow-.*|--test-.*)$/.test(previous);
  return !takesModule && /^[^-].*\.[cm]?[jt]sx?$/.test(word);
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
