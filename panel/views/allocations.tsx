import type { FunctionComponent, VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import { type Group, groupSites } from '../../src/analysis/groups.ts';
import { stackTitles } from '../../src/analysis/stack-titles.ts';
import { TreeGrid } from '../grid/tree-grid.tsx';
import { useStore } from '../state/context.ts';
import type { Drawing } from '../state/store.ts';
import { Segments } from '../widgets/controls.tsx';
import { CallTreeView } from './call-tree.tsx';
import { FlameGraphView } from './flame-graph.tsx';
import { figureColumn, groupRow } from './group-rows.ts';
import { NothingSelected } from './nothing-selected.tsx';
import { DirectionPicker, FramesPicker, GROUPING_TITLES, GroupingPicker, MeasurePicker } from './pickers.tsx';

const FIGURES = ['liveBytes', 'liveCount', 'bytesAtPeak', 'totalBytes', 'allocCount', 'temporaryCount'] as const;

const TREE_PICKERS = [MeasurePicker, DirectionPicker, FramesPicker];

const DRAWINGS: Record<Drawing, { title: string; View: FunctionComponent; pickers: FunctionComponent[] }> = {
  table: { title: 'Table', View: AllocationTable, pickers: [MeasurePicker, GroupingPicker] },
  'flame-graph': { title: 'Flame graph', View: FlameGraphView, pickers: TREE_PICKERS },
  'call-tree': { title: 'Call tree', View: CallTreeView, pickers: TREE_PICKERS },
};

export function AllocationsView(): VNode {
  const { drawing } = useStore();
  const { View, pickers } = DRAWINGS[drawing.value];
  return (
    <>
      <div class="view-bar">
        <Segments
          label="Drawing"
          value={drawing.value}
          options={Object.entries(DRAWINGS).map(([id, { title }]) => [id as Drawing, title])}
          onChange={(id) => {
            drawing.value = id;
          }}
        />
        {pickers.map((Picker) => (
          <Picker key={Picker} />
        ))}
      </div>
      <View />
    </>
  );
}

function AllocationTable(): VNode {
  const store = useStore();
  const selection = store.selection.value;
  const grouping = store.grouping.value;
  const measure = store.measure.value;
  const groups = useMemo(
    () =>
      groupSites(selection, grouping)
        // A live block may have no bytes.
        .filter((group) => group[measure === 'liveBytes' ? 'liveCount' : measure] > 0),
    [selection, grouping, measure],
  );
  const titleOf = useMemo(() => (grouping === 'stack' ? stackTitles(groups) : undefined), [groups]);
  if (groups.length === 0) return <NothingSelected />;

  const columns = FIGURES.map((figure) =>
    figureColumn(figure, figure === measure ? { barTotal: selection.totals[measure] } : { optional: true }),
  );
  return (
    <TreeGrid<Group>
      label="Allocations"
      titleHeader={GROUPING_TITLES[grouping]}
      titleWidth={360}
      columns={columns}
      items={groups}
      rowOf={(group) => ({ ...groupRow(selection, group, measure), title: titleOf?.(group) ?? group.title })}
      sortBy={measure}
    />
  );
}
