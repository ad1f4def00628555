import type { Signal } from '@preact/signals';
import type { VNode } from 'preact';
import { MEASURES, type Measure } from '../../src/analysis/figures.ts';
import type { Grouping } from '../../src/analysis/groups.ts';
import { useStore } from '../state/context.ts';
import { Checkbox, Select } from '../widgets/controls.tsx';

export const GROUPING_TITLES: Record<Grouping, string> = { title: 'Caller', stack: 'Stack', label: 'Label' };

export function MeasurePicker(): VNode {
  const titles = Object.entries(MEASURES).map(([measure, { title }]) => [measure as Measure, title] as const);
  return picker('Measure', useStore().measure, titles);
}

export function GroupingPicker(): VNode {
  const titles = Object.entries(GROUPING_TITLES).map(
    ([grouping, title]) => [grouping as Grouping, `By ${title.toLowerCase()}`] as const,
  );
  return picker('Group by', useStore().grouping, titles);
}

export function DirectionPicker(): VNode {
  return picker('Direction', useStore().direction, [
    ['top-down', 'Top-down'],
    ['bottom-up', 'Bottom-up'],
  ]);
}

export function FramesPicker(): VNode {
  const { allFrames } = useStore();
  const choose = (checked: boolean): void => {
    allFrames.value = checked;
  };
  const hint = 'Include library, glue, Wasm and allocator frames';
  return <Checkbox label="All frames" hint={hint} checked={allFrames.value} onChange={choose} />;
}

function picker<Value extends string>(
  label: string,
  choice: Signal<Value>,
  options: (readonly [NoInfer<Value>, string])[],
): VNode {
  const choose = (value: Value): void => {
    choice.value = value;
  };
  return <Select label={label} value={choice.value} options={options} onChange={choose} />;
}
