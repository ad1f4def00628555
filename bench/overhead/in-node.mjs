import { fork } from 'node:child_process';
import { once } from 'node:events';
import { bundleTracer } from './bundle.mjs';
import { COLUMNS, header, row, timeVariants, VARIANTS } from './variants.mjs';
import { WORKLOADS } from './workloads.mjs';

/** Readies a job in a fresh process. Each call of `time` measures it once. */
export async function startChild(job, flags = []) {
  const child = fork('bench/overhead/child.mjs', [JSON.stringify(job)], { execArgv: ['--expose-gc', ...flags] });
  const failed = once(child, 'exit').then(([code]) => code && Promise.reject(new Error(`${job.job} failed.`)));
  const answer = async () => (await Promise.race([once(child, 'message'), failed]))[0];
  await answer();
  return { time: () => child.send('measure') && answer(), stop: () => child.kill() };
}

export async function inChild(job) {
  const { time, stop } = await startChild(job);
  return time().finally(stop);
}

export async function compareInNode({ only }) {
  await bundleTracer();
  console.log(header('Node', COLUMNS));
  for (const workload of Object.keys(WORKLOADS).filter((name) => name.includes(only))) {
    console.log(
      row(workload, await timeVariants(VARIANTS, (variant) => startChild({ job: 'workload', workload, variant }))),
    );
  }
}
