import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { bandedLines, bandOf } from '../../src/analysis/bands.ts';
import { isEstimate } from '../../src/analysis/figures.ts';
import { about, formatBytes, formatDuration } from '../../src/analysis/format.ts';
import { chartedRange, listMarks, type TimeRange } from '../../src/analysis/time.ts';
import type { Suspect } from '../../src/leaks/suspects.ts';
import { formatLocation } from '../../src/symbols/format-frame.ts';
import { useStore } from '../state/context.ts';
import { Legend } from './legend.tsx';
import { largest, memoryConfig, memoryFits, type Scene } from './memory-config.ts';
import { usePalette } from './palette.ts';
import { useChart } from './use-chart.ts';

/** A shorter drag is a click, which selects all time again. */
const MIN_DRAG = 4;
const KEYBOARD_STEPS = 20;

export function MemoryPane(): VNode {
  const store = useStore();
  const palette = usePalette();
  const selection = store.charted.value;
  const { series } = selection;
  const marks = listMarks(selection.trace);
  const span = chartedRange(selection.trace);
  const duration = span.to - span.from;
  const [drag, setDrag] = useState<{ startX: number; range?: TimeRange }>();
  const range = drag?.range ?? store.range.value;

  const [wantsMemory, setWantsMemory] = useState<boolean>();
  const showsMemory = wantsMemory ?? memoryFits(series);
  // Ranking the lines can wait until the view has painted, as the chart does.
  const [titles, setTitles] = useState<string[]>([]);

  const latest: Scene = { series, showsMemory, span, marks, range, palette };
  const scene = useRef(latest);
  scene.current = latest;
  const { canvas, chart } = useChart(() => {
    const bands = bandedLines(selection).map((line) => ({
      title: lineTitle(line),
      estimated: isEstimate(line, 'liveBytes'),
      values: bandOf(selection, line),
    }));
    setTitles(bands.map(({ title }) => title));
    return memoryConfig(() => scene.current, bands);
  }, [series, showsMemory, palette]);
  useEffect(() => chart.current?.draw(), [drag]);

  const timeAt = (x: number): number => clamp(chart.current?.scales.x.getValueForPixel(x) ?? 0, span.from, span.to);
  const onPointerDown = (event: PointerEvent): void => {
    if (event.button !== 0) return;
    canvas.current?.setPointerCapture(event.pointerId);
    setDrag({ startX: event.offsetX });
  };
  const rangeTo = ({ offsetX }: PointerEvent): TimeRange | undefined => {
    if (!drag || Math.abs(offsetX - drag.startX) < MIN_DRAG) return undefined;
    return { from: timeAt(Math.min(drag.startX, offsetX)), to: timeAt(Math.max(drag.startX, offsetX)) };
  };
  const onPointerUp = (event: PointerEvent): void => {
    if (drag) store.range.value = rangeTo(event);
    setDrag(undefined);
  };
  const onKeyDown = (event: KeyboardEvent): void => {
    const step = ({ ArrowLeft: -1, ArrowRight: 1 }[event.key] ?? 0) * (duration / KEYBOARD_STEPS);
    const from = range?.from ?? span.from;
    const to = Math.min(range?.to ?? span.to, span.to);
    if (event.key === 'Escape' && range) store.range.value = undefined;
    else if (step && event.shiftKey) store.range.value = { from, to: clamp(to + step, from, span.to) };
    else if (step) store.range.value = { from: clamp(from + step, span.from, to), to };
    else return;
    event.preventDefault();
    event.stopPropagation();
  };

  const figure = (bytes = 0, name?: 'liveBytes' | 'peakBytes'): string =>
    about(name && selection.narrowed && isEstimate(selection.totals, name)) + formatBytes(bytes);
  const caveat = store.range.value
    ? 'The chart shows all time, and the views only the range'
    : series.pastIsBound
      ? 'Earlier values may include freed blocks of other sizes'
      : undefined;
  return (
    <section class="memory" aria-label="Memory over time">
      <div class="chart-head">
        <Legend
          entries={[
            { look: 'live', title: 'Live', figure: figure(series.liveBytes.at(-1), 'liveBytes') },
            {
              look: 'peak',
              title: series.peakIsBound ? 'Peak ≤' : 'Peak',
              figure: figure(largest(series.peakBytes), 'peakBytes'),
            },
          ]}
        />
        <button
          type="button"
          class="tool key key-linear"
          title={
            showsMemory
              ? 'Scale the chart to the live blocks'
              : 'Off the scale: the arrowheads show when it grew. Click to draw it.'
          }
          aria-pressed={showsMemory}
          onClick={() => setWantsMemory(!showsMemory)}
        >
          Linear memory <b>{figure(series.memoryBytes.at(-1))}</b>
        </button>
        {titles.length > 0 && (
          <div class="bands">
            {titles.map((title, index) => (
              <span key={index} class={`key clipped band-${index}`} title={title}>
                {title}
              </span>
            ))}
          </div>
        )}
        <span class={caveat ? 'quiet clipped' : 'hint clipped'} title={caveat}>
          {caveat ?? 'Drag to select a time range'}
        </span>
      </div>
      <div class="chart">
        {/* biome-ignore lint/a11y/noInteractiveElementToNoninteractiveRole: an application takes keys */}
        <canvas
          ref={canvas}
          role="application"
          tabIndex={0}
          aria-label={`Memory chart of ${formatDuration(duration)}. Left and Right move the start of a time range, with Shift its end. Escape clears it.`}
          onPointerDown={onPointerDown}
          onPointerMove={(event) => drag && setDrag({ ...drag, range: rangeTo(event) })}
          onPointerUp={onPointerUp}
          onPointerCancel={() => setDrag(undefined)}
          onKeyDown={onKeyDown}
        />
      </div>
    </section>
  );
}

function lineTitle({ title, location, label }: Suspect): string {
  const place = location ? formatLocation({ ...location, column: undefined }, { short: true }) : '';
  return [title, place, label && `[${label}]`].filter(Boolean).join(' ');
}

function clamp(value: number, min: number, max: number): number {
  return Math.max(min, Math.min(max, value));
}
