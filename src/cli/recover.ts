// Runs only when `wasm-memory run` was killed, and does what that had left to do. Usage: recover.js OUT FOLDER PID
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { TraceCollector } from '../node/run/collect-trace.ts';
import { askAll } from '../node/run/mailbox.ts';
import { conclude } from './conclude.ts';

const [out, folder, pid] = process.argv.slice(2);
process.stderr.on('error', () => {});
await once(process.stdin.resume(), 'end');

await askAll(folder, { action: 'end' });
try {
  // Whoever killed `run` meant its command.
  if (Number(pid) > 0) process.kill(Number(pid), 'SIGKILL');
} catch {
  // It was killed too.
}
await conclude(new TraceCollector(folder).collect(false).trace, { out });
rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
