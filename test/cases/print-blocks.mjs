// Preloaded into a case: traces it, and prints what is left at exit.
import { callSites, exportTrace } from '../../dist/lib/index.js';

process.on('exit', () => {
  const sites = callSites().map(({ liveCount, frames }) => ({
    liveCount,
    functions: frames.map((frame) => frame.function),
  }));
  console.log(JSON.stringify({ sites, violations: exportTrace().realms[0].violations }));
});
