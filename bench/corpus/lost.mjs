// Runs each workload of the corpus three times, and lists what findLeaks() calls lost. The workloads seldom free
// anything, so each line should be an object that its workload made and dropped.
// Usage: node lost.mjs [PACKAGE…], after `npm run build` in the project.
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { workloads } from './workloads.mjs';

const ROUNDS = 3;
const chosen = process.argv.slice(2);

if (chosen.length === 1) {
  const { findLeaks } = await import('../../dist/lib/index.js');
  // Old Emscripten glue takes Node's fetch for a browser's, and passes it a path.
  delete globalThis.fetch;
  globalThis.round = await workloads[chosen[0]]();
  for (let i = 0; i < ROUNDS; i++) await globalThis.round();
  const { suspects } = await findLeaks();
  const lost = suspects.filter(({ kind }) => kind === 'lost').map(({ message }) => message);
  for (const line of lost.length > 0 ? lost : ['nothing lost']) console.log(`* ${chosen[0]}: ${line}`);
  process.exit(0);
}

for (const name of chosen.length > 0 ? chosen : Object.keys(workloads).sort()) {
  const args = ['--no-warnings', fileURLToPath(import.meta.url), name];
  const { stdout } = spawnSync(process.execPath, args, { encoding: 'utf8', timeout: 600_000 });
  console.log(stdout.match(/^\* .*/gm)?.join('\n') ?? `* ${name}: failed`);
}
