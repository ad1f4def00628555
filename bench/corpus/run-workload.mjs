// Usage: node run-workload.mjs PACKAGE [traced]. Prints one line of JSON that starts with {"output".
import { createHash } from 'node:crypto';
import { workloads } from './workloads.mjs';

const ROUNDS = 3;
const [name, isTraced] = process.argv.slice(2);
const watcher = isTraced ? await import('./watch-heaps.mjs') : undefined;
// Old Emscripten glue takes Node's fetch for a browser's, and passes it a path.
delete globalThis.fetch;

const round = await workloads[name]();
const output = createHash('sha256');
const walks = [];
for (let i = 0; i < ROUNDS; i++) {
  output.update(JSON.stringify(await round()));
  if (watcher) walks.push(watcher.compareWithWalk());
}
console.log(JSON.stringify({ output: output.digest('hex'), walks, ...watcher?.summary() }));
process.exit(0);
