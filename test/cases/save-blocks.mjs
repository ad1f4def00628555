// Preloaded into a case: traces it, and writes what is left at exit to BLOCKS_FILE.
import { writeFileSync } from 'node:fs';
import { callSites, exportTrace } from '../../dist/lib/index.js';

process.on('exit', () => {
  const sites = callSites()
    .filter(({ liveCount }) => liveCount > 0)
    .map(({ liveCount, frames }) => ({
      liveCount,
      functions: frames.map((frame) => frame.function),
    }));
  // A pipe would take only the start of it before the process ends.
  writeFileSync(process.env.BLOCKS_FILE, JSON.stringify({ sites, violations: exportTrace().realms[0].violations }));
});
