import type { VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { formatBytes, formatChange, formatDuration } from '../../src/analysis/format.ts';
import { type GrowthRow, selectGrowths } from '../../src/analysis/growths.ts';
import { type HeapRow, heapMap, listHeaps } from '../../src/analysis/heap-map.ts';
import { noReuse } from '../../src/analysis/no-reuse.ts';
import type { Selection } from '../../src/analysis/select.ts';
import { CELL_COUNT, HeapCells } from '../charts/heap-cells.tsx';
import { Legend } from '../charts/legend.tsx';
import { numberColumn, type Row } from '../grid/rows.ts';
import { TreeGrid } from '../grid/tree-grid.tsx';
import { useStore } from '../state/context.ts';
import { Select } from '../widgets/controls.tsx';
import { EmptyState } from '../widgets/messages.tsx';
import { NothingSelected } from './nothing-selected.tsx';
import { calleeDetail, stackRows } from './stack-rows.ts';

const MAX_HEAPS_LISTED = 50;

const GROWTH_COLUMNS = [
  numberColumn<GrowthRow>(
    'added',
    'Added',
    ({ growth }) => growth.toBytes - growth.fromBytes,
    (bytes) => formatChange(bytes, formatBytes),
    { width: 72 },
  ),
  numberColumn<GrowthRow>('time', 'At', ({ time }) => time, formatDuration, { width: 60 }),
  numberColumn<GrowthRow>('size', 'New size', ({ growth }) => growth.toBytes, formatBytes, { optional: true }),
];

export function HeapMapView(): VNode {
  const selection = useStore().selection.value;
  const heaps = listHeaps(selection)
    .filter(({ heap }) => heap.source !== 'none' && heap.collectedAt === undefined)
    .sort((a, b) => b.heap.liveBytes - a.heap.liveBytes)
    .slice(0, MAX_HEAPS_LISTED);
  return (
    <div class="heap-map">
      <section aria-label="Used and free ranges">
        {heaps.length > 0 ? <MapOfHeap selection={selection} heaps={heaps} /> : <NothingSelected />}
      </section>
      <section aria-label="Growth of linear memory">
        <Growths selection={selection} />
      </section>
    </div>
  );
}

function MapOfHeap({ selection, heaps }: { selection: Selection; heaps: HeapRow[] }): VNode {
  const keyOf = ({ realm, id }: HeapRow): string => `${realm.id}/${id}`;
  const [chosen, setChosen] = useState(keyOf(heaps[0]));
  const heap = heaps.find((row) => keyOf(row) === chosen) ?? heaps[0];
  const map = useMemo(() => heapMap(selection, heap, CELL_COUNT), [selection, chosen]);
  const isUnreused = noReuse(selection).some((found) => found.realm === heap.realm && found.heap === heap.id);
  const verdict = isUnreused
    ? `Not reused: memory keeps growing, though ${formatBytes(map.freeBytes)} is free.`
    : map.verdict;
  return (
    <>
      <div class="chart-head">
        {heaps.length > 1 && (
          <Select
            label="Heap to map"
            value={keyOf(heap)}
            options={heaps.map((row) => [keyOf(row), row.name])}
            onChange={setChosen}
          />
        )}
        <Legend
          entries={[
            ...(selection.narrowed ? [{ look: 'live', title: 'Selected' } as const] : []),
            { look: selection.narrowed ? 'other' : 'live', title: 'Used', figure: formatBytes(map.usedBytes) },
            { look: 'free', title: 'Free', figure: formatBytes(map.freeBytes) },
            { look: 'gap', title: 'Largest gap', figure: formatBytes(map.largestGap?.size ?? 0) },
          ]}
        />
      </div>
      <HeapCells map={map} label={`Map of the ${formatBytes(map.memoryBytes)} of ${heap.name}`} />
      <p class="verdict">{verdict}</p>
    </>
  );
}

function Growths({ selection }: { selection: Selection }): VNode {
  const rows = useMemo(() => selectGrowths(selection), [selection]);
  const heaps = listHeaps(selection);
  if (rows.length > 0) {
    return (
      <TreeGrid
        label="Growths"
        titleHeader="memory.grow under"
        columns={GROWTH_COLUMNS}
        items={rows}
        rowOf={(row) => growthRow(row, heaps)}
      />
    );
  }
  return (
    <EmptyState title={selection.narrowed ? 'No growth matches' : 'Linear memory has not grown'}>
      Each <code>memory.grow</code> is listed here with its stack.
    </EmptyState>
  );
}

function growthRow(row: GrowthRow, heaps: HeapRow[]): Row<GrowthRow> {
  const { key, realm, growth, title, location } = row;
  return {
    key,
    title,
    location,
    // The table has every heap, and the map beside it only one.
    detail: () =>
      heaps.length > 1
        ? `in ${heaps.find((each) => each.realm === realm && each.id === growth.heap)?.name}`
        : calleeDetail(realm, growth.stack),
    item: row,
    children: () => stackRows(realm, growth.stack),
  };
}
