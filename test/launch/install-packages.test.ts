import { execSync, spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { ROOT, workspace } from '../cli/workspace.ts';

/** A checkout with our set-up steps and one local dev dependency, so that npm needs no registry. */
function checkout() {
  const { folder, path } = workspace({
    'package.json': JSON.stringify({ devDependencies: { tool: 'file:tool-1.0.0.tgz' } }),
    'install.mjs': `import { installPackages, runSteps } from './scripts/setup/steps.mjs'; runSteps(installPackages);`,
  });
  cpSync(`${ROOT}/scripts/setup`, path('scripts/setup'), { recursive: true });
  mkdirSync(path('tool'));
  writeFileSync(path('tool/package.json'), JSON.stringify({ name: 'tool', version: '1.0.0' }));
  const env = { ...process.env, NODE_ENV: 'production', npm_config_offline: 'true' };
  execSync('npm pack ./tool && npm install --package-lock-only', { cwd: folder, env, stdio: 'ignore' });
  return { path, install: () => spawnSync(process.execPath, [path('install.mjs')], { env, encoding: 'utf8' }) };
}

test('packages are installed when they are missing, and only then', () => {
  const { path, install } = checkout();
  const lockfile = readFileSync(path('package-lock.json'), 'utf8');

  expect(install()).toMatchObject({ status: 0, stderr: expect.stringContaining('Installing packages.') });
  expect(existsSync(path('node_modules/tool/package.json'))).toBe(true);
  expect(install()).toMatchObject({ status: 0, stderr: '' });

  rmSync(path('node_modules/tool'), { recursive: true });
  expect(install().status).toBe(0);
  expect(existsSync(path('node_modules/tool/package.json'))).toBe(true);
  expect(readFileSync(path('package-lock.json'), 'utf8')).toBe(lockfile);
});
