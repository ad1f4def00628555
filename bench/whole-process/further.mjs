// Usage: further.mjs worker|process WORK COUNT     Starts that many, one after the other, as a test runner does.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';

const [kind, work, count] = process.argv.slice(2);
const argv = ['child', work];
if (kind !== 'child') {
  for (let i = 0; i < count; i++) {
    await once(
      kind === 'worker' ? new Worker(import.meta.filename, { argv }) : fork(import.meta.filename, argv),
      'exit',
    );
  }
} else if (work === 'sql.js') {
  const { Database } = await (await import('sql.js')).default();
  const database = new Database();
  for (let i = 0; i < 20; i++) database.exec(`SELECT ${i}`);
  database.close();
}
