export { loadAccessChecks } from '../../src/tracer/access/access-checks.ts';
export { installTracer } from '../../src/tracer/install.ts';
export { instrument } from '../../src/wasm/rewrite/instrument.ts';
