// `wasm-memory/check-access`: as `wasm-memory/register`, with access checks for the modules that load from now on.

import { bundleBrowserScan } from '../scan/in-browser.ts';
import { loadAccessChecks } from '../tracer/access/access-checks.ts';
import { connectWorker } from '../tracer/connection/connect-worker.ts';
import { installTracer } from '../tracer/install.ts';

loadAccessChecks();
const tracer = installTracer({ checkAccess: true });
connectWorker(tracer);
bundleBrowserScan(tracer);

for (const { name, traced, instanceCount, checksAccess } of tracer.ledger.modules.rows) {
  if (!traced || instanceCount === 0 || checksAccess) continue;
  const text = `Access checks of ${name}: it is not checked, since it loaded before wasm-memory/check-access.`;
  tracer.ledger.note({ code: 'access-gap', text });
  console.warn(text);
}
