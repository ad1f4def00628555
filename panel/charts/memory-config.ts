import type { Chart, ChartConfiguration, ChartDataset, ScaleOptions } from 'chart.js';
import { formatBytes, formatDuration } from '../../src/analysis/format.ts';
import type { MemorySeries } from '../../src/analysis/series.ts';
import type { TimeRange } from '../../src/analysis/time.ts';
import type { Mark } from '../../src/trace/trace.ts';
import type { Palette } from './palette.ts';

const MARK_LABEL_GAP = 6;

/** What the chart shows. Its plugins outlive a configuration, so they ask for the latest. */
export interface Scene {
  series: MemorySeries;
  duration: number;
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

export function memoryConfig(scene: () => Scene): ChartConfiguration<'line'> {
  const { series, duration, palette } = scene();
  const secondAxis = needsSecondAxis(series);
  const line = (label: string, values: number[], colour: string): ChartDataset<'line'> => ({
    label,
    data: values.map((y, index) => ({ x: series.time[index], y })),
    borderColor: colour,
    backgroundColor: `${colour}33`,
    borderWidth: 1,
    pointRadius: 0,
    // A slope across an idle span would show values that never were.
    stepped: true,
  });
  const axis = (format: (value: number) => string, maxTicksLimit: number): ScaleOptions<'linear'> => ({
    min: 0,
    border: { display: false },
    grid: { color: palette['chart-grid'], drawTicks: false },
    ticks: {
      color: palette.quiet,
      maxTicksLimit,
      maxRotation: 0,
      padding: 5,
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
        { ...line('Peak', series.peakBytes, palette['chart-peak']), showLine: false },
        {
          ...line('Linear memory', series.memoryBytes, palette['chart-memory']),
          borderDash: [4, 3],
          yAxisID: secondAxis ? 'memory' : 'y',
        },
      ],
    },
    options: {
      parsing: false,
      scales: {
        x: { ...axis(formatDuration, 7), type: 'linear', max: Math.max(1, duration) },
        y: {
          ...axis(formatBytes, 5),
          type: 'linear',
          suggestedMax: secondAxis ? largest(series.peakBytes) * 1.15 : undefined,
        },
        memory: {
          ...axis(formatBytes, 4),
          type: 'linear',
          max: largest(series.memoryBytes) * 1.02,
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
    plugins: [
      { id: 'peaks', beforeDatasetsDraw: (chart) => drawPeaks(chart, scene()) },
      { id: 'marks', afterDatasetsDraw: (chart) => drawMarksAndRange(chart, scene()) },
    ],
  };
}

/** A stroke wherever more was live within a span than at its ends, and a dotted line at the highest. */
function drawPeaks({ ctx, chartArea, scales }: Chart<'line'>, { series, palette }: Scene): void {
  const y = (bytes: number): number => Math.round(scales.y.getPixelForValue(bytes));
  ctx.save();
  ctx.fillStyle = palette['chart-peak'];
  series.peakBytes.forEach((peak, index) => {
    const level = Math.max(series.liveBytes[index], series.liveBytes[index - 1] ?? 0);
    if (peak > level) ctx.fillRect(scales.x.getPixelForValue(series.time[index]) - 1, y(peak), 1.5, y(level) - y(peak));
  });
  const highest = largest(series.peakBytes);
  for (let x = chartArea.left; highest > 0 && x < chartArea.right; x += 3)
    ctx.fillRect(Math.round(x), y(highest), 1, 1);
  ctx.restore();
}

function drawMarksAndRange({ ctx, chartArea, scales }: Chart<'line'>, { marks, range, palette }: Scene): void {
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
