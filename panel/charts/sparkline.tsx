import type { VNode } from 'preact';
import { formatBytes } from '../../src/analysis/format.ts';
import { largest } from './memory-config.ts';

const WIDTH = 100;
const HEIGHT = 14;

/** `band` is the line's place in the memory chart, whose colour it takes, or -1. */
export function Sparkline({ values, band }: { values: number[]; band: number }): VNode {
  const top = Math.max(1, largest(values));
  const step = WIDTH / Math.max(1, values.length - 1);
  const points = values.map((value, index) => `${index * step},${HEIGHT - 1 - (value / top) * (HEIGHT - 2)}`).join(' ');
  return (
    <svg
      class={band < 0 ? 'sparkline' : `sparkline band-${band}`}
      viewBox={`0 0 ${WIDTH} ${HEIGHT}`}
      preserveAspectRatio="none"
      role="img"
      aria-label={describeSparkline(values)}
    >
      <polygon points={`0,${HEIGHT} ${points} ${WIDTH},${HEIGHT}`} />
      <polyline points={points} />
    </svg>
  );
}

export function describeSparkline(values: number[]): string {
  return `${formatBytes(values[0] ?? 0)} to ${formatBytes(values.at(-1) ?? 0)}`;
}
