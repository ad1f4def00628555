import { execFileSync } from 'node:child_process';
import { bundleTracer } from './bundle.mjs';
import { COLUMNS, header, row, timeVariants, VARIANTS } from './variants.mjs';
import { WORKLOADS } from './workloads.mjs';

export function inChild(job, flags = []) {
  const args = ['--expose-gc', ...flags, 'bench/overhead/child.mjs', JSON.stringify(job)];
  return JSON.parse(execFileSync(process.execPath, args, { encoding: 'utf8' }).trim().split('\n').at(-1));
}

export async function compareInNode({ only, cpu }) {
  await bundleTracer();
  console.log(header('Node', COLUMNS));
  for (const workload of Object.keys(WORKLOADS).filter((name) => name.includes(only))) {
    console.log(
      row(workload, await timeVariants(VARIANTS, (variant) => inChild({ job: 'workload', workload, variant, cpu }))),
    );
  }
}
