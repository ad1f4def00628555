import { MALLOC_PAIRS } from './workloads.mjs';

export const VARIANTS = ['untraced', 'off', 'sampled', 'auto', 'exact', 'peer'];

const ROUNDS = 24;
const MIN_ROUNDS = 3;
const PATIENCE = 8000;

/**
 * `start` readies a variant and returns `{ time, stop }`. Variants take turns, one pass each, so that a slow spell of the
 * machine hits them alike. Each keeps its best pass, and a very slow one sits out once it has used up its time.
 */
export async function timeVariants(variants, start) {
  const runs = [];
  for (const variant of variants) runs.push({ variant, ...(await start(variant)), best: Infinity, spent: 0 });
  for (let round = 0; round < ROUNDS; round++) {
    for (const run of runs.filter(({ spent }) => round < MIN_ROUNDS || spent < PATIENCE)) {
      const time = await run.time();
      run.best = Math.min(run.best, time);
      run.spent += time;
    }
  }
  for (const { stop } of runs) await stop();
  return Object.fromEntries(runs.map(({ variant, best }) => [variant, best]));
}

/** A row of a Markdown table: the untraced time, then each variant as a ratio to it. */
export function row(workload, { untraced, ...traced }) {
  const perPair = (time) => `${Math.round((time * 1e6) / MALLOC_PAIRS).toLocaleString('en')} ns`;
  const cells = workload.startsWith('malloc/free')
    ? [untraced, ...Object.values(traced)].map(perPair)
    : [`${untraced.toFixed(1)} ms`, ...Object.values(traced).map((time) => `${(time / untraced).toFixed(2)}×`)];
  const share = traced.peer ? [`1/${((traced.peer - untraced) / (traced.exact - untraced)).toFixed(1)}`] : [];
  return `| ${[workload, ...cells, ...share].join(' | ')} |`;
}

export function header(title, columns) {
  return `\n| ${[title, ...columns].join(' | ')} |\n|---|${'--:|'.repeat(columns.length)}`;
}

export const COLUMNS = [...VARIANTS, "`exact`'s share of the peer's added time"];
