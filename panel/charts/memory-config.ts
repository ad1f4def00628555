import type { Chart, ChartConfiguration, ChartDataset, ScaleOptions } from 'chart.js';
import { about, formatBytes, formatDuration } from '../../src/analysis/format.ts';
import type { MemorySeries } from '../../src/analysis/series.ts';
import type { TimeRange } from '../../src/analysis/time.ts';
import type { Mark } from '../../src/trace/trace.ts';
import type { Palette } from './palette.ts';

/** A round's line starts below the labels, which are wider than a short round. */
const LABEL_HEIGHT = 13;
const MARK_LABEL_GAP = 6;
/** Room above the highest line, for marks. */
const HEADROOM = 1.15;
/** Room after the present, so that what has just happened does not lie on the chart's edge. */
const LEAD = 1.02;
const SPIKE_WIDTH = 3;

/** A line of the app that is shown apart. */
interface Band {
  title: string;
  estimated: boolean;
  values: number[];
}

/** What the chart shows. Its plugins outlive a configuration, so they ask for the latest. */
export interface Scene {
  series: MemorySeries;
  showsMemory: boolean;
  span: TimeRange;
  marks: Mark[];
  range?: TimeRange;
  palette: Palette;
}

export function largest(values: number[]): number {
  return values.reduce((most, value) => Math.max(most, value), 0);
}

/** Linear memory often dwarfs the heap, and beside it a leak would look flat. */
export function memoryFits({ peakBytes, memoryBytes }: MemorySeries): boolean {
  const peak = largest(peakBytes);
  return peak === 0 || largest(memoryBytes) <= 3 * peak;
}

export function memoryConfig(scene: () => Scene, bands: Band[]): ChartConfiguration<'line'> {
  const { series, showsMemory, span, palette } = scene();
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
  const colours = [palette['band-0'], palette['band-1'], palette['band-2']];
  const held = bands.map((band) => band.values);
  let stacked = series.time.map(() => 0);
  const bandLines = bands.map(({ title }, index): ChartDataset<'line'> => {
    stacked = stacked.map((below, at) => Math.min(below + held[index][at], series.liveBytes[at]));
    const colour = colours[index];
    return {
      ...line(title, stacked, colour),
      backgroundColor: `${colour}99`,
      borderWidth: 0,
      fill: index ? '-1' : 'origin',
    };
  });
  const top = Math.max(largest(series.peakBytes), showsMemory ? largest(series.memoryBytes) : 0);
  const length = Math.max(1, span.to - span.from);
  // In a short span that starts late, every tick would read "2.1 min".
  const formatTime = (time: number): string =>
    span.from > length ? `${Math.round(time) / 1000} s` : formatDuration(time);
  return {
    type: 'line',
    data: {
      datasets: [
        ...bandLines,
        {
          ...line('Live', series.liveBytes, palette['chart-live']),
          borderWidth: 1.5,
          fill: bands.length ? '-1' : 'origin',
        },
        { ...line('Peak', series.peakBytes, palette['chart-peak']), showLine: false },
        // Off the scale it is not drawn, but still in the tooltip.
        {
          ...line('Linear memory', showsMemory ? series.memoryBytes : series.liveBytes, palette['chart-memory']),
          borderDash: [4, 3],
          showLine: showsMemory,
          pointHoverRadius: showsMemory ? undefined : 0,
        },
      ],
    },
    options: {
      parsing: false,
      scales: {
        x: { ...axis(formatTime, 7), type: 'linear', min: span.from, max: span.from + length * LEAD },
        y: { ...axis(formatBytes, 5), type: 'linear', max: Math.max(1, top * HEADROOM) },
      },
      plugins: {
        tooltip: {
          callbacks: {
            title: ([{ parsed }]) => formatTime(parsed.x ?? 0),
            label({ dataset, datasetIndex, dataIndex }): string {
              const bytes = [...held, series.liveBytes, series.peakBytes, series.memoryBytes][datasetIndex][dataIndex];
              return `${dataset.label}: ${about(bands[datasetIndex]?.estimated)}${formatBytes(bytes)}`;
            },
          },
        },
      },
    },
    plugins: [
      { id: 'peaks', beforeDatasetsDraw: (chart) => drawPeaks(chart, scene()) },
      { id: 'growths', beforeDatasetsDraw: (chart) => drawGrowths(chart, scene()) },
      { id: 'marks', afterDatasetsDraw: (chart) => drawMarksAndRange(chart, scene()) },
    ],
  };
}

/** A bar wherever more was live within a span than at its ends. The highest gets a dot, and a dotted line. */
function drawPeaks({ ctx, chartArea, scales }: Chart<'line'>, { series, palette }: Scene): void {
  const y = (bytes: number): number => Math.round(scales.y.getPixelForValue(bytes));
  ctx.save();
  ctx.fillStyle = `${palette['chart-live']}b0`;
  const xOf = (index: number): number => Math.round(scales.x.getPixelForValue(series.time[index]));
  series.peakBytes.forEach((peak, index) => {
    const level = Math.max(series.liveBytes[index], series.liveBytes[index - 1] ?? 0);
    if (peak > level) ctx.fillRect(xOf(index) - SPIKE_WIDTH / 2, y(peak), SPIKE_WIDTH, y(level) - y(peak));
  });
  const highest = largest(series.peakBytes);
  ctx.fillStyle = palette['chart-peak'];
  for (let x = chartArea.left; highest > 0 && x < chartArea.right; x += 3)
    ctx.fillRect(Math.round(x), y(highest), 1, 1);
  if (highest > (series.liveBytes.at(-1) ?? 0)) {
    ctx.beginPath();
    ctx.arc(xOf(series.peakBytes.indexOf(highest)), y(highest), SPIKE_WIDTH, 0, 2 * Math.PI);
    ctx.fill();
  }
  ctx.restore();
}

/** While linear memory is off the scale, an arrowhead at the top says when it grew. */
function drawGrowths({ ctx, chartArea, scales }: Chart<'line'>, { series, showsMemory, palette }: Scene): void {
  if (showsMemory) return;
  ctx.save();
  ctx.fillStyle = palette['chart-memory'];
  ctx.beginPath();
  series.memoryBytes.forEach((bytes, index) => {
    const x = scales.x.getPixelForValue(series.time[index]);
    if (bytes <= (series.memoryBytes[index - 1] ?? bytes) || x < chartArea.left) return;
    ctx.moveTo(x, chartArea.top);
    ctx.lineTo(x + 4, chartArea.top + 6);
    ctx.lineTo(x - 4, chartArea.top + 6);
  });
  ctx.fill();
  ctx.restore();
}

function drawMarksAndRange({ ctx, chartArea, scales }: Chart<'line'>, { marks, range, palette }: Scene): void {
  const { top, height, right } = chartArea;
  const x = (time: number): number =>
    Math.max(chartArea.left, Math.min(right, Math.round(scales.x.getPixelForValue(time))));
  ctx.save();
  if (range) {
    ctx.fillStyle = `${palette.primary}2e`;
    ctx.fillRect(x(range.from), top, Math.max(1, x(range.to) - x(range.from)), height);
  }
  ctx.fillStyle = palette['chart-mark'];
  ctx.textBaseline = 'top';
  let taken = 0;
  for (const { name, time, round } of marks) {
    // Rounds come by the dozen, so they are dashed, and after the first have only their number.
    if (round) for (let y = LABEL_HEIGHT; y < height; y += 4) ctx.fillRect(x(time), top + y, 1, 2);
    else ctx.fillRect(x(time), top, 1, height);
    const text = round && taken > 0 ? name.replace('Round ', '') : name.slice(0, 24);
    const { width } = ctx.measureText(text);
    const left = x(time) + 3 + width > right ? x(time) - 2 - width : x(time) + 3;
    if (left < taken) continue;
    ctx.fillText(text, left, top + 1);
    taken = left + width + MARK_LABEL_GAP;
  }
  ctx.restore();
}
