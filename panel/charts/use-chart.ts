import {
  BarController,
  BarElement,
  CategoryScale,
  Chart,
  type ChartConfiguration,
  type ChartType,
  Filler,
  LinearScale,
  LineController,
  LineElement,
  LogarithmicScale,
  PointElement,
  Tooltip,
} from 'chart.js';
import type { RefObject } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { FONT_FAMILY } from './canvas.ts';

Chart.register(
  BarController,
  BarElement,
  CategoryScale,
  Filler,
  LinearScale,
  LineController,
  LineElement,
  LogarithmicScale,
  PointElement,
  Tooltip,
);
Chart.defaults.animation = false;
Chart.defaults.maintainAspectRatio = false;
Chart.defaults.font = { family: FONT_FAMILY, size: 10 };
Chart.defaults.interaction = { ...Chart.defaults.interaction, mode: 'index', intersect: false };
Chart.defaults.plugins.tooltip.boxWidth = 6;
Chart.defaults.plugins.tooltip.boxPadding = 4;

export interface ChartRefs<Type extends ChartType> {
  canvas: RefObject<HTMLCanvasElement | null>;
  chart: RefObject<Chart<Type> | null>;
}

/** Draws after the rest of the panel has painted, and again whenever `inputs` change. */
export function useChart<Type extends ChartType>(
  configure: () => ChartConfiguration<Type>,
  inputs: unknown[],
): ChartRefs<Type> {
  const canvas = useRef<HTMLCanvasElement>(null);
  const chart = useRef<Chart<Type>>(null);
  useEffect(() => {
    const configuration = configure();
    if (chart.current) {
      Object.assign(chart.current, { data: configuration.data, options: configuration.options });
      chart.current.update();
    } else if (canvas.current) {
      chart.current = new Chart(canvas.current, configuration);
    }
  }, inputs);
  useEffect(() => () => chart.current?.destroy(), []);
  return { canvas, chart };
}
