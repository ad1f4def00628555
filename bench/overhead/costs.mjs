import { bundleTracer } from './bundle.mjs';
import { inChild } from './in-node.mjs';
import { header } from './variants.mjs';

const CANVASKIT = 'node_modules/canvaskit-wasm/bin/canvaskit.wasm';

/** Cold, in a fresh process, as it is when a page loads. */
export async function measureRewriting({ cpu }) {
  await bundleTracer();
  console.log(header('Recognise, rewrite and validate canvaskit', ['best of 5', 'size']));
  for (const variant of ['exact', 'sampled', 'off']) {
    const runs = Array.from({ length: 5 }, () => inChild({ job: 'rewrite', file: CANVASKIT, variant, cpu }));
    const best = Math.min(...runs.map(({ time }) => time));
    console.log(`| \`${variant}\` | ${Math.round(best)} ms | ${runs[0].growth.toFixed(2)}× |`);
  }
}

export async function measureMemory() {
  await bundleTracer();
  console.log(header("The tracer's memory", ['held']));
  for (const count of [1e6, 1e7]) {
    const bytes = inChild({ job: 'liveBlocks', variant: 'exact', count });
    console.log(`| Per live block, at ${count / 1e6} million | ${bytes.toFixed(1)} bytes |`);
  }
  const counts = [1e7, 1e8];
  for (const [i, bytes] of inChild({ job: 'shortLived', variant: 'exact', counts }).entries()) {
    console.log(`| In all, after ${counts[i] / 1e6} million short-lived blocks | ${(bytes / 1e6).toFixed(2)} MB |`);
  }
}
