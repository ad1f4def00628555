import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import { type Group, groupSites } from '../../src/analysis/groups.ts';
import { TreeGrid } from '../grid/tree-grid.tsx';
import { useStore } from '../state/context.ts';
import { figureColumn, groupRow } from './group-rows.ts';
import { NothingSelected } from './nothing-selected.tsx';
import { GROUPING_TITLES } from './pickers.tsx';

const FIGURES = ['liveBytes', 'liveCount', 'bytesAtPeak', 'totalBytes', 'allocCount', 'temporaryCount'] as const;

export function AllocationsView(): VNode {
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
  if (groups.length === 0) return <NothingSelected />;

  const columns = FIGURES.map((figure) =>
    figureColumn(figure, selection, figure === measure ? { barTotal: selection.totals[measure] } : { optional: true }),
  );
  return (
    <TreeGrid<Group>
      label="Allocations"
      titleHeader={GROUPING_TITLES[grouping]}
      columns={columns}
      items={groups}
      rowOf={(group) => groupRow(selection, group, measure)}
      sortBy={measure}
    />
  );
}
