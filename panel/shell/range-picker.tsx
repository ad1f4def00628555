import type { VNode } from 'preact';
import { formatDuration } from '../../src/analysis/format.ts';
import { listMarks, type MarkRow, type TimeRange } from '../../src/analysis/time.ts';
import { useStore } from '../state/context.ts';
import { IconButton, Select } from '../widgets/controls.tsx';

const MAX_MARKS_LISTED = 100;

interface Choice {
  title: string;
  range?: TimeRange;
}

/** Offers the spans between marks, and names a range that was dragged. */
export function RangePicker(): VNode | null {
  const { range, trace } = useStore();
  const marks = listMarks(trace.value);
  const chosen = range.value;
  const choices: Choice[] = [{ title: 'All time' }, ...spansBetween(marks.slice(-MAX_MARKS_LISTED))];
  if (chosen && !choices.some((choice) => keyOf(choice.range) === keyOf(chosen))) {
    choices.push({ title: describeRange(chosen), range: chosen });
  }
  if (choices.length === 1) return null;
  const choose = (key?: string): void => {
    range.value = choices.find((choice) => keyOf(choice.range) === key)?.range;
  };
  return (
    <span class={chosen ? 'range chosen' : 'range'}>
      <Select
        label="Allocated during"
        value={keyOf(chosen)}
        options={choices.map((choice) => [keyOf(choice.range), choice.title])}
        onChange={choose}
      />
      {chosen && <IconButton icon="close" label="Show all time" onClick={() => choose()} />}
    </span>
  );
}

function spansBetween(marks: MarkRow[]): Choice[] {
  // The Mark button marks every realm, each a moment after the other.
  const distinct = marks.filter(
    ({ name, realm }, index) => name !== marks[index - 1]?.name || realm === marks[index - 1].realm,
  );
  return distinct.map(({ name, time }, index) => {
    const next = distinct.at(index + 1);
    return { title: `${name} → ${next?.name ?? 'end'}`, range: { from: time, to: next?.time ?? Infinity } };
  });
}

function keyOf(range: TimeRange | undefined): string {
  return range ? `${range.from}/${range.to}` : 'all';
}

function describeRange({ from, to }: TimeRange): string {
  return `${formatDuration(from)} → ${to === Infinity ? 'end' : formatDuration(to)}`;
}
