// What the scripts share. It imports only Node's own modules, since node_modules may not exist yet.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** Runs a script's steps in the checkout, and reports a failure without a stack trace. */
export async function runSteps(steps) {
  process.chdir(ROOT);
  try {
    await steps();
  } catch (error) {
    console.error(error.message);
    process.exit(1);
  }
}

/** Brings node_modules into line with the lockfile, unless it already is. */
export function installPackages() {
  const { packages } = readJson('package-lock.json');
  const { dependencies, devDependencies } = packages[''];
  const isCurrent = (name) => {
    const folder = `node_modules/${name}`;
    const manifest = join(folder, 'package.json');
    return existsSync(manifest) && readJson(manifest).version === packages[folder].version;
  };
  if (Object.keys({ ...dependencies, ...devDependencies }).every(isCurrent)) return;

  console.error('Installing packages.');
  // No package needs its install script, and our own would build everything a first time for nothing.
  const command = 'npm install --no-save --include=dev --ignore-scripts --no-audit --no-fund --loglevel=error';
  exitOnFailure(spawnSync(command, { shell: true, stdio: 'inherit' }));
}

/** Builds the named parts of dist/, or all of them. */
export function build(...parts) {
  runNode('scripts/build.mjs', ...parts);
}

export function runNode(...args) {
  exitOnFailure(spawnSync(process.execPath, args, { stdio: 'inherit' }));
}

/** Imports a TypeScript file of the checkout, which Node 20 cannot do alone. */
export async function importSource(path) {
  const { runnerImport } = await import('vite');
  const { module } = await runnerImport(join(ROOT, path), { configFile: false, root: ROOT, logLevel: 'warn' });
  return module;
}

export function readJson(path) {
  return JSON.parse(readFileSync(path, 'utf8'));
}

function exitOnFailure({ error, status }) {
  if (error) throw error;
  if (status !== 0) process.exit(status ?? 1);
}
