import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import { type DiffFigures, type DiffRow, diffTraces } from '../../src/analysis/diff.ts';
import { about, formatBytes, formatChange, formatCount, formatDuration } from '../../src/analysis/format.ts';
import { select } from '../../src/analysis/select.ts';
import { traceDuration } from '../../src/analysis/time.ts';
import type { Trace } from '../../src/trace/trace.ts';
import { copyTrace } from '../../src/trace/write-trace.ts';
import type { Column, Row } from '../grid/rows.ts';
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

const COLUMNS = [
  { ...diffColumn('change', 'Δ Live', 'change', 'liveBytes', bytesChange), optional: false },
  diffColumn('countChange', 'Δ Blocks', 'change', 'liveCount', countChange),
  diffColumn('before', 'Before', 'before', 'liveBytes', formatBytes),
  diffColumn('after', 'After', 'after', 'liveBytes', formatBytes),
  diffColumn('totalChange', 'Δ Total', 'change', 'totalBytes', bytesChange),
];

function diffColumn(
  id: string,
  title: string,
  side: 'before' | 'after' | 'change',
  figure: keyof DiffFigures,
  format: (value: number) => string,
): Column<DiffRow> {
  const text = (row: DiffRow): string => about(row.estimated.includes(figure)) + format(row[side][figure]);
  return { id, title, width: 84, optional: true, value: (row) => row[side][figure], text };
}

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
  const { change, estimated, violations, rows } = useMemo(
    () => diffTraces(before, select(after, { filter }), grouping),
    [before, after, grouping],
  );
  const total = (figure: keyof typeof change, format: (value: number) => string): string =>
    about(estimated.includes(figure)) + format(change[figure]);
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
        Against {name}: <b>{total('liveBytes', bytesChange)}</b> live, {total('liveCount', countChange)} blocks, peak{' '}
        {total('peakBytes', bytesChange)}.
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
          {store.live ? 'Use the app, or drop' : 'Drop'} the later trace here, and what changed appears.
        </EmptyState>
      )}
    </>
  );
}

function diffRow(row: DiffRow): Row<DiffRow> {
  const [{ realm, site }] = row.group.sites;
  return {
    ...groupHeading(row.group),
    key: row.key,
    title: row.title,
    item: row,
    children: () => stackRows(realm, site.stack),
  };
}
