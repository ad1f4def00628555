import { bundleTracer } from './bundle.mjs';
import { inChild } from './in-node.mjs';
import { header } from './variants.mjs';

const CANVASKIT = 'node_modules/canvaskit-wasm/bin/canvaskit.wasm';

/** Cold, in a fresh process, as it is when a page loads. */
export async function measureRewriting() {
  await bundleTracer();
  console.log(header('Recognise, rewrite and validate canvaskit', ['best of 5', 'size']));
  for (const variant of ['auto', 'exact', 'off']) {
    const runs = [];
    while (runs.length < 5) runs.push(await inChild({ job: 'rewrite', file: CANVASKIT, variant }));
    const best = Math.min(...runs.map(({ time }) => time));
    console.log(`| \`${variant}\` | ${Math.round(best)} ms | ${runs[0].growth.toFixed(2)}× |`);
  }
}

export async function measureMemory() {
  await bundleTracer();
  console.log(header("The tracer's memory", ['held']));
  for (const count of [1e6, 1e7]) {
    const bytes = await inChild({ job: 'liveBlocks', variant: 'exact', count });
    console.log(`| Per live block, at ${count / 1e6} million | ${bytes.toFixed(1)} bytes |`);
  }
  // The timeline fills and is thinned in turn, so one reading says little.
  const readings = await inChild({ job: 'shortLived', variant: 'exact', millions: 100 });
  for (const millions of [10, 100]) {
    const latest = readings.slice(millions - 8, millions);
    const [last, low, high] = [latest.at(-1), Math.min(...latest), Math.max(...latest)].map((n) =>
      (n / 1e6).toFixed(1),
    );
    console.log(
      `| In all, after ${millions} million short-lived blocks | ${last} MB (${low} to ${high} over the last 8 million) |`,
    );
  }
}
