import type { ChartConfiguration } from 'chart.js';
import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import { formatCount } from '../../src/analysis/format.ts';
import {
  type Bar,
  histogramCaveat,
  lifespanHistogram,
  sizeHistogram,
  UNKNOWN_LIFESPAN,
} from '../../src/analysis/histograms.ts';
import { Legend } from '../charts/legend.tsx';
import { type Palette, usePalette } from '../charts/palette.ts';
import { useChart } from '../charts/use-chart.ts';
import { useStore } from '../state/context.ts';
import { NothingSelected } from './nothing-selected.tsx';

export function HistogramsView(): VNode {
  const selection = useStore().selection.value;
  const [lifespans, sizes] = useMemo(() => [lifespanHistogram(selection), sizeHistogram(selection)], [selection]);
  if (selection.sites.length === 0) return <NothingSelected />;
  // Sampling weighs every bar. A guessed stack matters only to a filter.
  const estimated =
    Boolean(selection.totals.estimates) || selection.realms.some(({ realm }) => realm.stackMode === 'sampled');
  const caveat = histogramCaveat(selection);
  return (
    <>
      <div class="histograms">
        <Histogram title="Lifespan" liveTitle="Still live, by age" bars={lifespans} estimated={estimated} />
        <Histogram title="Size" liveTitle="Still live" bars={sizes} estimated={estimated} />
      </div>
      {caveat && <p class="chart-head quiet">{caveat}</p>}
    </>
  );
}

interface HistogramProps {
  title: string;
  liveTitle: string;
  bars: Bar[];
  estimated: boolean;
}

function Histogram({ title, liveTitle, bars, estimated }: HistogramProps): VNode {
  const palette = usePalette();
  const { canvas } = useChart(() => histogramConfig(bars, liveTitle, palette), [bars, palette]);
  return (
    <section aria-label={`Blocks by ${title.toLowerCase()}`}>
      <div class="chart-head">
        <h2>Blocks by {title.toLowerCase()}</h2>
        {estimated && <span class="quiet">≈ estimated</span>}
        <Legend
          entries={[
            { look: 'other', title: 'Freed' },
            { look: 'live', title: liveTitle },
          ]}
        />
      </div>
      <div class="chart" aria-hidden="true">
        <canvas ref={canvas} />
      </div>
      <div class="unseen">
        <table aria-label={title}>
          <tbody>
            <tr>
              <th>{title}</th>
              <th>Freed</th>
              <th>{liveTitle}</th>
            </tr>
            {bars.map(({ label, freed, live }) => (
              <tr key={label}>
                <th scope="row">{label}</th>
                <td data-column="freed" data-value={freed}>
                  {formatCount(freed)}
                </td>
                <td data-column="live" data-value={live}>
                  {formatCount(live)}
                </td>
              </tr>
            ))}
          </tbody>
        </table>
      </div>
    </section>
  );
}

/** Counts are on a log scale too: ten leaked blocks must still show beside a million that were freed. */
function histogramConfig(bars: Bar[], liveTitle: string, palette: Palette): ChartConfiguration<'bar'> {
  const counts = (pick: (bar: Bar) => number): (number | null)[] => bars.map((bar) => pick(bar) || null);
  const isPowerOfTen = (value: number): boolean => /^10*$/.test(String(value));
  return {
    type: 'bar',
    data: {
      labels: bars.map(({ label }) => label),
      datasets: [
        { label: 'Freed', data: counts(({ freed }) => freed), backgroundColor: palette['chart-memory'] },
        { label: liveTitle, data: counts(({ live }) => live), backgroundColor: palette['chart-live'] },
      ],
    },
    options: {
      datasets: { bar: { barPercentage: 1, maxBarThickness: 28 } },
      scales: {
        x: {
          grid: { display: false },
          ticks: { color: palette.quiet, maxRotation: 0, autoSkipPadding: 8 },
          // Labels are skipped from the first on, and the last bar may be the only one that is no bucket.
          afterFit: (axis) => {
            const [last, step] = [bars.length - 1, axis.ticks[1]?.value ?? 1];
            if (bars[last]?.label !== UNKNOWN_LIFESPAN) return;
            const earlier = axis.ticks.filter(({ value }) => value + step <= last);
            axis.ticks = [...earlier, { value: last, label: UNKNOWN_LIFESPAN }];
          },
        },
        y: {
          type: 'logarithmic',
          min: 0.5,
          suggestedMax: 10,
          border: { display: false },
          grid: { color: palette['chart-grid'], drawTicks: false },
          afterBuildTicks: (axis) => {
            axis.ticks = axis.ticks.filter(({ value }) => isPowerOfTen(value));
          },
          ticks: { color: palette.quiet, callback: (value) => formatCount(Number(value)) },
        },
      },
    },
  };
}
