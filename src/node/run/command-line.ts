// Tells a script from a command, and finds what can run it.

import { accessSync, closeSync, constants, existsSync, openSync, readSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { delimiter, dirname, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';

export type CommandLine =
  /** `file` is the script as Node will find it, and `options` are for Node. */
  | { kind: 'script'; file: string; options: string[]; words: string[] }
  | { kind: 'program'; file: string; words: string[] };

const TYPESCRIPT = /\.([cm]?ts|[jt]sx)$/;
const LOADER_OPTION = /(^|\s)(-r|--require|--import|--(experimental-)?loader|--experimental-(strip|transform)-types)\b/;
const PROGRAM_ENDINGS = process.platform === 'win32' ? ['.exe', '.cmd', '.bat', ''] : [''];

/** Throws where there is no such thing, so that a mistyped name does not replace a good trace with an empty one. */
export function readCommandLine(name: string, args: string[]): CommandLine {
  const isBare = !/[/\\]/.test(name);
  const program = (file: string): CommandLine => ({ kind: 'program', file, words: [name, ...args] });
  const onPath = (process.env.PATH ?? '').split(delimiter);
  // As in a shell, `node` is the program, even beside a node.js that Node itself would take that name for.
  const installed = isBare && !isFile(name) ? findProgram(name, [...projectBins(), ...onPath]) : undefined;
  if (installed) return program(installed);
  const script = findScript(name);
  if (script && !isProgram(name, script)) return scriptLine(script, [name, ...args]);
  const file = findProgram(name, ['.']);
  if (file) return program(file);
  throw new Error(script ? `Cannot run ${name}: it is not executable.` : `Cannot find the script or command ${name}.`);
}

function scriptLine(file: string, words: string[]): CommandLine {
  const line: CommandLine = { kind: 'script', file, options: [], words };
  const nodeOptions = [...process.execArgv, process.env.NODE_OPTIONS].join(' ');
  if (!TYPESCRIPT.test(file) || LOADER_OPTION.test(nodeOptions)) return line;
  // Before Node's own support, which knows neither enums nor imports without an extension.
  const tsx = findPackage('tsx', file);
  if (tsx) return { ...line, options: [`--import=${pathToFileURL(tsx)}`] };
  if (Reflect.get(process.features, 'typescript') && file.endsWith('ts')) return line;
  const tsNode = findProgram('ts-node', projectBins());
  if (tsNode) return { kind: 'program', file: tsNode, words: ['ts-node', ...words] };
  throw new Error(
    `Node ${process.versions.node} cannot run ${words[0]}, and the project has neither tsx nor ts-node. ` +
      `Type: wasm-memory run npx tsx ${words[0]}`,
  );
}

function findScript(name: string): string | undefined {
  const file = findPackage(resolve(name), resolve(name));
  return file?.endsWith('.json') ? undefined : file;
}

function findPackage(name: string, from: string): string | undefined {
  try {
    return createRequire(from).resolve(name);
  } catch {
    return undefined;
  }
}

/** A package's command, a shell script or a binary. */
function isProgram(name: string, file: string): boolean {
  if (/(^|[/\\])\.bin[/\\]|\.(sh|exe|cmd|bat)$/.test(name)) return true;
  if (/\.[cm]?[jt]sx?$/.test(file)) return false;
  const start = Buffer.alloc(128);
  const descriptor = openSync(file, 'r');
  const text = start.toString('latin1', 0, readSync(descriptor, start));
  closeSync(descriptor);
  return text.includes('\0') || /^#!(?!.*\bnode\b)/.test(text);
}

/** Where `npm run` would look. */
function projectBins(): string[] {
  const bins: string[] = [];
  for (let folder = process.cwd(), last = ''; folder !== last; [last, folder] = [folder, dirname(folder)]) {
    bins.push(join(folder, 'node_modules', '.bin'));
  }
  return bins.filter((bin) => existsSync(bin));
}

function findProgram(name: string, folders: string[]): string | undefined {
  return folders.flatMap((folder) => PROGRAM_ENDINGS.map((end) => resolve(folder, name + end))).find(isExecutable);
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return isFile(path);
  } catch {
    return false;
  }
}

function isFile(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isFile() ?? false;
}
