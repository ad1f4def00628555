// Test runners and loaders use Wasm of their own, such as module lexers and source-map readers. A module is a tool's
// when a package that the tool depends on loads it, and nothing says that the app asked for that.

import * as fs from 'node:fs';
import { dirname, isAbsolute, join, resolve } from 'node:path';
import { pathOf } from '../../../symbols/loader.ts';
import type { Origin } from '../../../tracer/modules/module-registry.ts';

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

/** The folders of the packages that this process preloads, and of the one whose command it is. */
export function toolsOfProcess(entry: string | undefined): string[] {
  const options = [...process.execArgv, process.env.NODE_OPTIONS].join(' ');
  const preloaded = Array.from(options.matchAll(PRELOADED), ([, quoted, bare]) => pathOf(quoted ?? bare));
  const folders = preloaded.map((name) =>
    isAbsolute(name) || name.startsWith('.') ? packageOf(name) : findPackage(/^(@[^/]+\/)?[^/]*/.exec(name)?.[0], '.'),
  );
  const own = entry && packageOf(entry);
  return [...folders, own && manifestOf(own).bin ? own : undefined].filter((folder) => folder !== undefined);
}

/** The name of the package that is loading the module, if it does so for a tool. */
export function toolBehind({ caller, scripts = [] }: Origin, tools: string[]): string | undefined {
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
