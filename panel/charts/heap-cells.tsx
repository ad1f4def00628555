import type { VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { formatAddress, formatBytes } from '../../src/analysis/format.ts';
import type { HeapMap } from '../../src/analysis/heap-map.ts';
import { useViewport } from '../widgets/use-viewport.ts';
import { resetCanvas } from './canvas.ts';
import { usePalette } from './palette.ts';

export const CELL_COUNT = 1024;
/** So that a single small block in a large cell still shows. */
const MIN_OPACITY = 0.35;

/** Linear memory as rows of cells, from address 0 at the top left. The fuller a cell, the stronger its colour. */
export function HeapCells({ map, label }: { map: HeapMap; label: string }): VNode {
  const palette = usePalette();
  const { ref, width, height } = useViewport<HTMLDivElement>();
  const canvas = useRef<HTMLCanvasElement>(null);
  const { used, selected, cellBytes, firstAddress, largestGap } = map;
  const columns = Math.max(1, Math.ceil(Math.sqrt((used.length * width) / Math.max(1, height))));
  const cellWidth = width / columns;
  const cellHeight = height / Math.ceil(used.length / columns);

  useEffect(() => {
    if (!canvas.current) return;
    const context = resetCanvas(canvas.current, width, height);
    const paint = (cell: number, colour: string, opacity: number): void => {
      const [column, row] = [cell % columns, Math.floor(cell / columns)];
      const [left, top] = [Math.round(column * cellWidth), Math.round(row * cellHeight)];
      const [right, bottom] = [Math.round((column + 1) * cellWidth), Math.round((row + 1) * cellHeight)];
      Object.assign(context, { fillStyle: colour, globalAlpha: opacity });
      context.fillRect(left, top, right - left - 1, bottom - top - 1);
    };
    used.forEach((bytes, cell) => {
      const offset = cell * cellBytes - (largestGap?.address ?? 0);
      const isGap = largestGap && offset >= 0 && offset < largestGap.size;
      const colour = palette[selected[cell] > 0 ? 'chart-live' : 'chart-memory'];
      if (bytes > 0) paint(cell, colour, MIN_OPACITY + (1 - MIN_OPACITY) * Math.min(1, bytes / cellBytes));
      else if (isGap) paint(cell, palette['chart-gap'], 1);
      else paint(cell, palette['chart-grid'], (cell + 1) * cellBytes <= firstAddress ? MIN_OPACITY : 1);
    });
  }, [map, palette, width, height]);

  const describeCell = (event: MouseEvent): void => {
    const cell = Math.floor(event.offsetY / cellHeight) * columns + Math.floor(event.offsetX / cellWidth);
    const text = `${formatAddress(Math.floor(cell * cellBytes))}: ${formatBytes(used[cell])} of ${formatBytes(cellBytes)} used`;
    (event.target as HTMLElement).title = cell < used.length ? text : '';
  };
  return (
    <div ref={ref} class="chart" role="img" aria-label={label}>
      <canvas ref={canvas} onMouseMove={describeCell} />
    </div>
  );
}
