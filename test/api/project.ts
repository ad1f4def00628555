import { execFile } from 'node:child_process';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { ROOT } from '../support/serve.ts';

/**
 * A user's project for one test, outside the checkout: these files, the built library and our dev dependencies.
 * `packed` is a folder with the unpacked package, to use in place of the checkout's build.
 */
export function makeProject(files: Record<string, string | Uint8Array>, packed?: string) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'project-')));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const modules = join(folder, 'node_modules');
  mkdirSync(modules);
  const sources = [process.env.RUNNER_MODULES ?? [], join(ROOT, 'node_modules')].flat();
  for (const source of sources) {
    for (const name of readdirSync(source)) {
      const isShadowed = existsSync(join(modules, name)) || (name === '@types' && source !== sources.at(-1));
      if (name.startsWith('.') || isShadowed) continue;
      symlinkSync(join(source, name), join(modules, name));
    }
  }
  const commandFile = (name: string) => sources.map((source) => join(source, '.bin', name)).find(existsSync) ?? name;
  for (const part of packed ? ['.'] : ['package.json', 'dist/lib', 'dist/types']) {
    cpSync(join(packed ?? ROOT, part), join(modules, 'wasm-memory', part), { recursive: true });
  }
  for (const [name, content] of Object.entries({ 'package.json': '{}', ...files })) {
    writeFileSync(join(folder, name), content);
  }

  const env: NodeJS.ProcessEnv = { PATH: process.env.PATH, NO_COLOR: '1' };
  /** Runs `node` or one of the installed commands. */
  const run = (command: string, ...args: string[]) =>
    new Promise<{ code: unknown; stdout: string; output: string }>((resolve) => {
      const file = command === 'node' ? process.execPath : isAbsolute(command) ? command : commandFile(command);
      execFile(file, args, { cwd: folder, env }, (error, stdout, stderr) =>
        resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, output: stdout + stderr }),
      );
    });

  /** Runs a command that must succeed, and returns all that it prints. */
  const succeed = async (command: string, ...args: string[]) => {
    const result = await run(command, ...args);
    if (result.code !== 0) throw new Error(`${command} ${args.join(' ')} failed:\n${result.output}`);
    return result;
  };
  const json = async (command: string, ...args: string[]) => JSON.parse((await succeed(command, ...args)).stdout);
  return { folder, env, run, succeed, json };
}
