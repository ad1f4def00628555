import { accessSync, constants, statSync } from 'node:fs';
import { posix, win32 } from 'node:path';
import type { BrowserKind } from './browser-kinds.ts';

export interface Machine {
  platform: NodeJS.Platform;
  env: NodeJS.ProcessEnv;
  isExecutable(path: string): boolean;
}

const THIS_MACHINE: Machine = {
  platform: process.platform,
  env: process.env,
  isExecutable(path) {
    try {
      accessSync(path, constants.X_OK);
      return statSync(path).isFile();
    } catch {
      return false;
    }
  },
};

/** Looks at the browser's environment variable, then PATH, then the usual places. */
export function findBrowser(kind: BrowserKind, machine: Machine = THIS_MACHINE): string | undefined {
  const chosen = machine.env[kind.variable];
  if (!chosen) return [...onPath(kind.commands, machine), ...usualPlaces(kind, machine)].find(machine.isExecutable);

  // Falling back would hide the mistake behind a browser that the user did not ask for.
  const found = [chosen, ...onPath([chosen], machine)].find(machine.isExecutable);
  if (!found) throw new Error(`${kind.variable} is set to ${chosen}, which is not an executable file.`);
  return found;
}

function onPath(commands: string[], { platform, env }: Machine): string[] {
  const [path, suffix] = platform === 'win32' ? [win32, '.exe'] : [posix, ''];
  const folders = (env.PATH ?? '').split(path.delimiter).filter(Boolean);
  return folders.flatMap((folder) => commands.map((command) => path.join(folder, command + suffix)));
}

function usualPlaces(kind: BrowserKind, { platform, env }: Machine): string[] {
  switch (platform) {
    case 'darwin':
      return ['/', env.HOME].flatMap((root) =>
        root ? kind.macOs.map((place) => posix.join(root, 'Applications', place)) : [],
      );
    case 'win32':
      return [env.PROGRAMFILES, env['PROGRAMFILES(X86)'], env.LOCALAPPDATA].flatMap((root) =>
        root ? kind.windows.map((place) => win32.join(root, place)) : [],
      );
    default:
      return kind.linux;
  }
}
