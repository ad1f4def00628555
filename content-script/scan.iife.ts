// Put into a traced document or worker when a scan is asked for, and not before.

import { provideBrowserScan } from '../src/scan/in-browser.ts';
import type { Tracer } from '../src/tracer/tracer.ts';

// Not `sharedTracer`, which would bring a second copy of the tracer with it.
const tracer: Tracer | undefined = Reflect.get(globalThis, Symbol.for('wasm-memory.tracer'));
if (tracer) provideBrowserScan(tracer);
