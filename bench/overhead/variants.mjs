import { MALLOC_PAIRS } from './workloads.mjs';

export const VARIANTS = ['untraced', 'off', 'sampled', 'exact', 'peer'];

/** Times every variant twice, in turns, so that a slow spell of the machine hits them alike. Keeps the best. */
export async function timeVariants(variants, time) {
  const best = {};
  for (const variant of [...variants, ...variants])
    best[variant] = Math.min(best[variant] ?? Infinity, await time(variant));
  return best;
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
