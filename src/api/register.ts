import { bundleBrowserScan } from '../scan/in-browser.ts';
import { connectWorker } from '../tracer/connection/connect-worker.ts';
import { installTracer } from '../tracer/install.ts';

const tracer = installTracer();
connectWorker(tracer);
bundleBrowserScan(tracer);
