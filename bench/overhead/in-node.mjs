import { fork } from 'node:child_process';
import { once } from 'node:events';
import { bundleTracer } from './bundle.mjs';
import { COLUMNS, header, row, timeVariants, VARIANTS } from './variants.mjs';
import { WORKLOADS } from './workloads.mjs';

/** Readies a job in a fresh process. Each call of `time` measures it once. */
export async function startChild(job) {
  const child = fork('bench/overhead/child.mjs', [JSON.stringify(job)], { execArgv: ['--expose-gc'] });
  const ended = once(child, 'exit');
  async function answer() {
    const [message] = await Promise.race([once(child, 'message'), ended.then(() => [])]);
    if (message === undefined) throw new Error(`The process for ${JSON.stringify(job)} has ended.`);
    return message;
  }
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
