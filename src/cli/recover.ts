// Runs only when `wasm-memory run` was killed, and does what that had left to do. Usage: recover.js OUT FOLDER SPARE PID
import { once } from 'node:events';
import { TraceCollector } from '../node/run/collect-trace.ts';
import { askAll, runningProcesses } from '../node/run/mailbox.ts';
import { removeFolders } from '../node/run/recording.ts';
import { IS_WINDOWS } from '../node/run/session.ts';
import { conclude } from './conclude.ts';

const [out, folder, spareFolder, pid] = process.argv.slice(2);
process.stderr.on('error', () => {});
await once(process.stdin.resume(), 'end');

await askAll(folder, { action: 'end' });
// Whoever killed `run` meant its command. On Windows that has died with `run`, and has left its Node processes behind.
for (const each of IS_WINDOWS ? runningProcesses(folder) : [Number(pid)]) {
  try {
    if (each > 0) process.kill(each, 'SIGKILL');
  } catch {
    // It was killed too.
  }
}
await conclude(new TraceCollector({ folder, spareFolder }).collect(false).trace, { out });
removeFolders(folder, spareFolder);
