import { bundle, output } from '../../scripts/build/bundles.mjs';

export const OUT = 'out/bench';

/** The tracer's parts as one module, bundled as the product is. */
export function bundleTracer() {
  const input = { tracer: 'bench/overhead/tracer-entry.ts' };
  return bundle(OUT, { input, output: { ...output('es'), entryFileNames: '[name].mjs' } });
}
