// Test runners and loaders use Wasm of their own, such as module lexers and source-map readers. A module is a tool's
// when a package that the tool depends on loads it, and nothing says that the app asked for that.
//
// A command such as a formatter has no Wasm but its own, and nothing tells it from a runner beforehand. So a command's
// module is traced while the app has loaded none, and `run` drops its realm from the trace if the app turns out to have one.

import * as fs from 'node:fs';
import { dirname, isAbsolute, join, resolve } from 'node:path';
import { pathOf } from '../../../symbols/loader.ts';
import type { Origin } from '../../../tracer/modules/module-registry.ts';
import { hasNotes, leaveNote } from '../notes.ts';
import type { Session } from '../session.ts';

interface Manifest {
  name?: string;
  bin?: unknown;
  dependencies?: object;
  devDependencies?: object;
  optionalDependencies?: object;
  peerDependencies?: object;
}

const PACKAGE_FOLDER = /^.*[/\\]node_modules[/\\](?:@[^/\\]+[/\\])?[^./\\][^/\\]*/;
const PRELOADED = /(?:^|\s)(?:-r|--require|--import|--(?:experimental-)?loader)[= ]+(?:"(.+?)"|(\S+))/g;

// Taken before the app can replace them with a mock file system.
const { existsSync, readFileSync, realpathSync } = fs;

/** Decides which of a thread's modules are traced. */
export class ToolFilter {
  /** The packages whose Wasm is traced in case the app has none. */
  readonly traced = new Set<string>();
  #hasAppModule = false;

  constructor(private readonly session: Session) {}

  get hasOnlyTools(): boolean {
    return this.traced.size > 0 && !this.#hasAppModule;
  }

  /** Whether the thread's figures will be dropped, which makes a scan a waste of time. */
  get isSuperseded(): boolean {
    return this.hasOnlyTools && hasNotes(this.session.folder, 'app');
  }

  admits(origin: Origin, isTraceable: () => boolean): boolean {
    const { folder, commands = [], loaders = [] } = this.session;
    const loader = toolBehind(origin, loaders);
    const tool = loader ?? toolBehind(origin, commands);
    if (!tool) {
      if (!this.#hasAppModule) leaveNote(folder, 'app', '');
      this.#hasAppModule = true;
      return true;
    }
    // A package's later modules may be side modules, with no allocator of their own.
    const isTraced = this.traced.has(tool) || (!loader && !hasNotes(folder, 'app') && isTraceable());
    if (isTraced) this.traced.add(tool);
    else leaveNote(folder, 'tool', tool);
    return isTraced;
  }
}

/** Adds the packages that this process preloads, and the one whose command it is. */
export function withToolsOfProcess(session: Session): Session {
  const options = [...process.execArgv, process.env.NODE_OPTIONS].join(' ');
  const preloaded = Array.from(options.matchAll(PRELOADED), ([, quoted, bare]) => pathOf(quoted ?? bare));
  const folders = preloaded.map((name) =>
    isAbsolute(name) || name.startsWith('.') ? packageOf(name) : findPackage(/^(@[^/]+\/)?[^/]*/.exec(name)?.[0], '.'),
  );
  const own = !session.isScript && process.argv[1] ? packageOf(process.argv[1]) : undefined;
  const merged = (known: string[] = [], more: (string | undefined)[]): string[] => [
    ...new Set([...known, ...more.filter((folder) => folder !== undefined)]),
  ];
  return {
    ...session,
    loaders: merged(session.loaders, folders),
    commands: merged(session.commands, own && manifestOf(own).bin ? [own] : []),
  };
}

/** The name of the package that is loading the module, if it does so for a tool. */
function toolBehind({ caller, scripts = [] }: Origin, tools: string[]): string | undefined {
  const folder = tools.length > 0 && caller ? packageOf(pathOf(caller)) : undefined;
  if (!folder) return undefined;
  // Past Node's own frames, the app only imported a file or read an error's stack.
  const firstOther = scripts.find((script) => !PACKAGE_FOLDER.test(script));
  if (firstOther && !firstOther.startsWith('node:')) return undefined;
  const { name = folder, bin } = manifestOf(folder);
  const { dependencies, devDependencies } = manifestOf(process.cwd());
  const isProjectLibrary = !bin && name in { ...dependencies, ...devDependencies };
  return !isProjectLibrary && dependsOn(tools, folder) ? name : undefined;
}

function dependsOn(tools: string[], wanted: string): boolean {
  const folders = new Set(tools);
  for (const folder of folders) {
    if (folders.has(wanted)) return true;
    const { dependencies, optionalDependencies, peerDependencies } = manifestOf(folder);
    for (const name of Object.keys({ ...dependencies, ...optionalDependencies, ...peerDependencies })) {
      const found = findPackage(name, folder);
      if (found) folders.add(found);
    }
  }
  return false;
}

function packageOf(file: string): string | undefined {
  return PACKAGE_FOLDER.exec(realPath(file))?.[0];
}

function findPackage(name: string | undefined, from: string): string | undefined {
  for (let folder = resolve(from), last = ''; name && folder !== last; [last, folder] = [folder, dirname(folder)]) {
    const path = join(folder, 'node_modules', name);
    if (existsSync(path)) return realPath(path);
  }
  return undefined;
}

function realPath(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return resolve(path);
  }
}

function manifestOf(folder: string): Manifest {
  try {
    return JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')) ?? {};
  } catch {
    return {};
  }
}
