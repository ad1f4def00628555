// Usage: npm run bench [-- PART…] [--only TEXT]     With no part, runs them all. See docs/overhead.md.
import { execFileSync } from 'node:child_process';
import { cpus } from 'node:os';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { importSource } from '../scripts/setup/steps.mjs';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const PARTS = {
  node: async (options) => (await import('./overhead/in-node.mjs')).compareInNode(options),
  chrome: async (options) => (await import('./overhead/in-browsers.mjs')).compareInChrome(options),
  firefox: async (options) => (await import('./overhead/in-browsers.mjs')).compareInFirefox(options),
  process: async (options) => (await import('./whole-process/measure.mjs')).compareWholeProcesses(options),
  endings: async () => (await import('./whole-process/measure.mjs')).repeatThreadedEndings(),
  emscripten: async () => (await import('./overhead/emscripten-tools.mjs')).compareWithEmscripten(),
  access: async (options) => (await import('./overhead/access-checks.mjs')).measureAccessChecks(options),
  apps: async (options) => (await importSource('bench/apps/score.ts')).scoreApps(options),
  rewrite: async () => (await import('./overhead/costs.mjs')).measureRewriting(),
  memory: async () => (await import('./overhead/costs.mjs')).measureMemory(),
  'scan-in-chrome': async () => (await importSource('bench/scan-in-chrome.ts')).measureScanInChrome(),
  panel: ({ only }) => execFileSync(process.execPath, [here('panel/run.mjs'), only], { stdio: 'inherit' }),
  'scan-costs': async (options) => (await import('./overhead/scan-costs.mjs')).measureScanCosts(options),
  scan: async () => (await import('./overhead/scan.mjs')).measureScan(),
};

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { only: { type: 'string', default: '' }, folder: { type: 'string' } },
});
const unknown = positionals.find((part) => !Object.hasOwn(PARTS, part));
if (unknown) {
  console.error(`There is no part "${unknown}". The parts are ${Object.keys(PARTS).join(', ')}.`);
  process.exit(2);
}

process.chdir(here('..'));
console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0].model}`);
for (const part of positionals.length > 0 ? positionals : Object.keys(PARTS)) await PARTS[part](values);
