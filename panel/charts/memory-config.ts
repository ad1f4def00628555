import type { Chart, ChartConfiguration, ChartDataset, ScaleOptions } from 'chart.js';
import { formatBytes, formatDuration } from '../../src/analysis/format.ts';
import type { MemorySeries } from '../../src/analysis/series.ts';
import type { TimeRange } from '../../src/analysis/time.ts';
import type { Mark } from '../../src/trace/trace.ts';
import type { Palette } from './palette.ts';

const MARK_LABEL_GAP = 6;

/** What is drawn over the lines. */
export interface Overlay {
  marks: Mark[];
  range?: TimeRange;
  palette: Palette;
}

export function largest(values: number[]): number {
  return values.reduce((most, value) => Math.max(most, value), 0);
}

/** Linear memory often dwarfs the heap, and on one axis a leak would look flat. */
export function needsSecondAxis({ peakBytes, memoryBytes }: MemorySeries): boolean {
  const peak = largest(peakBytes);
  return peak > 0 && largest(memoryBytes) > 3 * peak;
}

export function memoryConfig(
  series: MemorySeries,
  duration: number,
  overlay: () => Overlay,
): ChartConfiguration<'line'> {
  const { palette } = overlay();
  const secondAxis = needsSecondAxis(series);
  const line = (label: string, values: number[], colour: string): ChartDataset<'line'> => ({
    label,
    data: values.map((y, index) => ({ x: series.time[index], y })),
    borderColor: colour,
    backgroundColor: `${colour}33`,
    borderWidth: 1,
    pointRadius: 0,
  });
  const axis = (format: (value: number) => string, maxTicksLimit: number): ScaleOptions<'linear'> => ({
    min: 0,
    border: { display: false },
    grid: { color: palette['chart-grid'], drawTicks: false },
    ticks: {
      color: palette.quiet,
      maxTicksLimit,
      maxRotation: 0,
      precision: 0,
      includeBounds: false,
      callback: (value) => format(Number(value)),
    },
  });
  return {
    type: 'line',
    data: {
      datasets: [
        { ...line('Live', series.liveBytes, palette['chart-live']), borderWidth: 1.5, fill: true },
        line('Peak', series.peakBytes, palette['chart-peak']),
        {
          ...line('Linear memory', series.memoryBytes, palette['chart-memory']),
          borderDash: [4, 3],
          stepped: true,
          yAxisID: secondAxis ? 'memory' : 'y',
        },
      ],
    },
    options: {
      parsing: false,
      scales: {
        x: { ...axis(formatDuration, 7), type: 'linear', max: Math.max(1, duration) },
        y: { ...axis(formatBytes, 5), type: 'linear', grace: '8%' },
        memory: {
          ...axis(formatBytes, 4),
          type: 'linear',
          grace: '4%',
          position: 'right',
          display: secondAxis,
          grid: { display: false, drawTicks: false },
        },
      },
      plugins: {
        tooltip: {
          callbacks: {
            title: ([{ parsed }]) => formatDuration(parsed.x ?? 0),
            label: ({ dataset, parsed }) => `${dataset.label}: ${formatBytes(parsed.y ?? 0)}`,
          },
        },
      },
    },
    plugins: [{ id: 'overlay', afterDatasetsDraw: (chart) => drawOverlay(chart, overlay()) }],
  };
}

function drawOverlay({ ctx, chartArea, scales }: Chart<'line'>, { marks, range, palette }: Overlay): void {
  const { top, height, right } = chartArea;
  const x = (time: number): number => Math.min(right, Math.round(scales.x.getPixelForValue(time)));
  ctx.save();
  if (range) {
    ctx.fillStyle = `${palette.primary}2e`;
    ctx.fillRect(x(range.from), top, Math.max(1, x(range.to) - x(range.from)), height);
  }
  ctx.fillStyle = palette['chart-mark'];
  ctx.textBaseline = 'top';
  let taken = 0;
  for (const { name, time } of marks) {
    ctx.fillRect(x(time), top, 1, height);
    const text = name.slice(0, 24);
    const { width } = ctx.measureText(text);
    const left = x(time) + 3 + width > right ? x(time) - 2 - width : x(time) + 3;
    if (left < taken) continue;
    ctx.fillText(text, left, top + 1);
    taken = left + width + MARK_LABEL_GAP;
  }
  ctx.restore();
}
