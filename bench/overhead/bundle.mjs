import { build } from 'esbuild';

export const OUT = 'out/bench';

/** The tracer's parts as one module, straight from the source. */
export async function bundleTracer() {
  const contents = `export { installTracer } from './src/tracer/install.ts';
    export { loadAccessChecks } from './src/tracer/access/access-checks.ts';
    export { instrument } from './src/wasm/rewrite/instrument.ts';`;
  const outfile = `${OUT}/tracer.mjs`;
  await build({ stdin: { contents, resolveDir: '.' }, bundle: true, format: 'esm', target: 'es2023', outfile });
}
