// Evaluated by the debugger in a worker that is paused before its first line.

import { WORKER_BINDING, WORKER_ENTRY } from '../src/background/worker-names.ts';
import { streamFromWorker } from '../src/tracer/connection/connect-worker.ts';
import { installTracer } from '../src/tracer/install.ts';
import type { Settings } from '../src/tracer/settings.ts';

// The arguments of the function that the debugger wraps this file in.
declare const workerSettings: Settings;
declare const workerAddress: string;

// The worker's scope is only half set up: reading its real `location` now crashes the whole tab.
Reflect.defineProperty(globalThis, 'location', { value: new URL(workerAddress), configurable: true });
try {
  const send: (report: string) => void = Reflect.get(globalThis, WORKER_BINDING);
  const tracer = installTracer(workerSettings);
  tracer.isInjected = true;
  const receive = streamFromWorker(tracer, { send });
  Reflect.defineProperty(globalThis, Symbol.for(WORKER_ENTRY), { value: receive });
} finally {
  Reflect.deleteProperty(globalThis, 'location');
}
