import { spawnSync } from 'node:child_process';
import { bundleTracer } from './bundle.mjs';
import { compile } from './emscripten-tools.mjs';
import { startChild } from './in-node.mjs';
import { header, row, timeVariants } from './variants.mjs';
import { WORKLOADS } from './workloads.mjs';

const VARIANTS = ['untraced', 'auto', '--check-access'];
const PROGRAMS = { 'binary trees': ['_trees', 40, 10], sorting: ['_sort', 20_000] };

const jobOf = (variant) => (variant === '--check-access' ? { variant: 'auto', checkAccess: true } : { variant });

export async function measureAccessChecks({ only }) {
  await bundleTracer();
  console.log(header('Node', VARIANTS));
  for (const workload of Object.keys(WORKLOADS).filter((name) => name.includes(only) && !name.startsWith('malloc/'))) {
    const start = (variant) => startChild({ job: 'workload', workload, ...jobOf(variant) });
    console.log(row(workload, await timeVariants(VARIANTS, start)));
  }
  if (spawnSync('emcc', ['--version']).status === 0) await compareWithSanitizer(only);
  else console.log('\nNot compared with AddressSanitizer: that needs emcc on PATH.');
}

/** It needs a rebuild, so only programs of our own will do. */
async function compareWithSanitizer(only) {
  const programs = Object.entries(PROGRAMS).filter(([name]) => name.includes(only));
  if (programs.length === 0) return;
  const source = 'bench/overhead/sorting.c';
  const [plain, sanitized] = [compile([source], 'plain'), compile([source, '-fsanitize=address'], 'address')];
  const variants = [...VARIANTS, '-fsanitize=address'];
  console.log(header('C fixture, Node', variants));
  for (const [name, call] of programs) {
    const start = (variant) => {
      const job = VARIANTS.includes(variant)
        ? { ...jobOf(variant), script: plain }
        : { variant: 'untraced', script: sanitized };
      return startChild({ job: 'emscripten', call, ...job });
    };
    console.log(row(name, await timeVariants(variants, start)));
  }
}
