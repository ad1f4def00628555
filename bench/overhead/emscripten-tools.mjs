import { execFileSync, spawnSync } from 'node:child_process';
import { renameSync } from 'node:fs';
import { bundleTracer, OUT } from './bundle.mjs';
import { startChild } from './in-node.mjs';
import { header, row, timeVariants, VARIANTS } from './variants.mjs';

/** Each needs a rebuild, which is why they can be compared only on a fixture of our own. */
const BUILDS = {
  plain: [],
  '--memoryprofiler': ['--memoryprofiler', '--post-js', 'bench/overhead/start-memoryprofiler.js'],
  '-fsanitize=leak': ['-fsanitize=leak'],
};

export async function compareWithEmscripten() {
  if (spawnSync('emcc', ['--version']).status !== 0) {
    console.log("\nNot compared with Emscripten's own tools: that needs emcc on PATH.");
    return;
  }
  await bundleTracer();
  const scripts = Object.fromEntries(Object.entries(BUILDS).map(([name, flags], i) => [name, compile(flags, i)]));
  const variants = [...VARIANTS, ...Object.keys(BUILDS).slice(1)];
  const times = await timeVariants(variants, (variant) => {
    const job =
      variant in scripts ? { variant: 'untraced', script: scripts[variant] } : { variant, script: scripts.plain };
    return startChild({ job: 'emscripten', ...job });
  });
  console.log(header('C fixture, Node', [...variants, "`exact`'s share of the peer's added time"]));
  console.log(row('binary trees', times));
}

export function compile(flags, name) {
  const script = `${OUT}/loop-${name}.cjs`;
  const common = ['-O2', '-sMODULARIZE', '-sINITIAL_MEMORY=256MB', '-sNODEJS_CATCH_EXIT=0', '--no-entry'];
  // Debian's emcc finds its JavaScript optimiser only this way.
  const env = { NODE_PATH: '/usr/share/nodejs', ...process.env };
  execFileSync('emcc', ['bench/overhead/loop.c', ...common, ...flags, '-o', `${script}.js`], { env, stdio: 'inherit' });
  renameSync(`${script}.js`, script);
  return script;
}
