import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import { type DiffRow, diffTraces } from '../../src/analysis/diff.ts';
import { formatBytes, formatChange, formatCount, formatDuration } from '../../src/analysis/format.ts';
import { select } from '../../src/analysis/select.ts';
import { traceDuration } from '../../src/analysis/time.ts';
import type { Trace } from '../../src/trace/trace.ts';
import { copyTrace } from '../../src/trace/write-trace.ts';
import { type Column, numberColumn, type Row } from '../grid/rows.ts';
import { TreeGrid } from '../grid/tree-grid.tsx';
import { useStore } from '../state/context.ts';
import { openBaseline } from '../state/file-actions.ts';
import { Button, IconButton } from '../widgets/controls.tsx';
import { FileChooser } from '../widgets/file-chooser.tsx';
import { EmptyState, Notice } from '../widgets/messages.tsx';
import { groupHeading } from './group-rows.ts';
import { GROUPING_TITLES, GroupingPicker } from './pickers.tsx';
import { stackRows } from './stack-rows.ts';

const bytesChange = (change: number): string => formatChange(change, formatBytes);
const countChange = (change: number): string => formatChange(change, formatCount);

const COLUMNS: Column<DiffRow>[] = [
  numberColumn('change', 'Δ Live', ({ change }) => change.liveBytes, bytesChange),
  numberColumn('countChange', 'Δ Blocks', ({ change }) => change.liveCount, countChange, { optional: true }),
  numberColumn('before', 'Before', ({ before }) => before.liveBytes, formatBytes, { optional: true }),
  numberColumn('after', 'After', ({ after }) => after.liveBytes, formatBytes, { optional: true }),
  numberColumn('totalChange', 'Δ Total', ({ change }) => change.totalBytes, bytesChange, { optional: true }),
];

export function CompareView(): VNode {
  const store = useStore();
  const baseline = store.baseline.value;
  if (baseline) return <Comparison {...baseline} />;
  const keep = (): void => {
    const trace = copyTrace(store.latest());
    const name = store.live ? `the state at ${formatDuration(traceDuration(trace))}` : store.source.value.name.value;
    store.baseline.value = { name, trace };
  };
  return (
    <EmptyState
      title="Compare with an earlier trace"
      actions={
        <>
          <FileChooser onFile={(file) => openBaseline(store, file)}>
            {(choose) => (
              <Button look="primary" onClick={choose}>
                Choose the earlier trace…
              </Button>
            )}
          </FileChooser>
          <Button onClick={keep}>Keep this one as the earlier</Button>
        </>
      }
    >
      See which callers hold more or less than before, such as before and after a fix.
    </EmptyState>
  );
}

function Comparison({ name, trace }: { name: string; trace: Trace }): VNode {
  const store = useStore();
  const [after, filter, grouping] = [store.trace.value, store.filter.value, store.grouping.value];
  // Realms, heaps and times of one trace mean nothing in another, so only the filter applies.
  const before = useMemo(() => select(trace, { filter }), [trace, filter]);
  const { change, violations, rows } = useMemo(
    () => diffTraces(before, select(after, { filter }), grouping),
    [before, after, grouping],
  );
  const close = (): void => {
    store.baseline.value = undefined;
  };
  return (
    <>
      <Notice
        tone="info"
        actions={
          <>
            <GroupingPicker />
            <IconButton icon="close" label="End the comparison" onClick={close} />
          </>
        }
      >
        Against {name}: <b>{bytesChange(change.liveBytes)}</b> live, {countChange(change.liveCount)} blocks, peak{' '}
        {bytesChange(change.peakBytes)}.
        {violations.map((row) => ` ${row.kind}: ${formatCount(row.before)} → ${formatCount(row.after)}.`)}
      </Notice>
      {rows.length > 0 ? (
        <TreeGrid
          label="Comparison"
          titleHeader={GROUPING_TITLES[grouping]}
          columns={COLUMNS}
          items={rows}
          rowOf={diffRow}
          sortBy="change"
        />
      ) : (
        <EmptyState title="No difference">
          {store.live ? 'Use the app, or import' : 'Import'} the later trace, and what changed appears here.
        </EmptyState>
      )}
    </>
  );
}

function diffRow(row: DiffRow): Row<DiffRow> {
  const [{ realm, site }] = row.group.sites;
  return { ...groupHeading(row.group), key: row.key, item: row, children: () => stackRows(realm, site.stack) };
}
