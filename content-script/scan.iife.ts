// Put into a traced document or worker when a scan is asked for, and not before.

import { provideBrowserScan } from '../src/scan/in-browser.ts';
import { WALK_ENTRY } from '../src/scan/walk/over-cdp.ts';
import { WalkSteps } from '../src/scan/walk/walk-steps.ts';
import type { Tracer } from '../src/tracer/tracer.ts';

// Not `sharedTracer`, which would bring a second copy of the tracer with it.
const tracer: Tracer | undefined = Reflect.get(globalThis, Symbol.for('wasm-memory.tracer'));
if (tracer) {
  provideBrowserScan(tracer);
  Reflect.defineProperty(globalThis, Symbol.for(WALK_ENTRY), {
    value: () => new WalkSteps(tracer),
    configurable: true,
  });
}
