import { connectWorker } from '../tracer/connection/connect-worker.ts';
import { installTracer } from '../tracer/install.ts';

connectWorker(installTracer());
