import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import { about, formatBytes, formatCount, formatDuration } from '../../src/analysis/format.ts';
import { describeViolation, mergeAccesses, type ViolationRow } from '../../src/analysis/violations.ts';
import { NO_STACK, type ViolationKind } from '../../src/trace/trace.ts';
import { type Column, numberColumn, type Row } from '../grid/rows.ts';
import { TreeGrid } from '../grid/tree-grid.tsx';
import { useStore } from '../state/context.ts';
import { EmptyState } from '../widgets/messages.tsx';
import { NoMatch, NothingSelected } from './nothing-selected.tsx';
import { sourceRows } from './source-rows.ts';
import { namedStackRow } from './stack-rows.ts';

/** The heading of the offending call's stack, and of the stack that allocated the block concerned. */
const HEADINGS: Record<ViolationKind, [call: string, block?: string]> = {
  'double-free': ['Second free'],
  'unallocated-free': ['Free'],
  'partial-free': ['Free'],
  'layout-mismatch': ['Free'],
  'overlapping-alloc': ['New allocation', 'Allocation of the live block'],
  'misaligned-alloc': ['Misaligned allocation'],
  'non-zeroed-alloc': ['Zeroed allocation'],
  'non-copied-realloc': ['Realloc'],
  'realloc-null': ['Realloc'],
  'use-after-free': ['Access'],
  'heap-overflow': ['Access'],
  'stack-overflow': ['Call'],
};

const COLUMNS: Column<ViolationRow>[] = [
  { id: 'kind', title: 'Kind', width: 124, text: ({ violation }) => violation.kind },
  numberColumn('count', 'Count', ({ violation }) => violation.count, formatCount, {
    width: 60,
    text: ({ violation, estimated }) => about(estimated) + formatCount(violation.count),
  }),
  numberColumn('time', 'First at', ({ time }) => time, formatDuration, { width: 72, optional: true }),
];

export function ViolationsView(): VNode {
  const store = useStore();
  const all = store.violations.value;
  const violations = useMemo(() => mergeAccesses(all), [all]);
  if (violations.length > 0) {
    return (
      <TreeGrid
        label="Invalid frees"
        titleHeader="Caller"
        columns={COLUMNS}
        items={violations}
        rowOf={violationRow}
        startsOpen={() => violations.length === 1}
        sortBy="count"
      />
    );
  }
  const { realms } = store.trace.value;
  if (realms.some((realm) => realm.violations.length > 0)) return <NoMatch />;
  if (realms.every((realm) => realm.totals.allocCount === 0)) return <NothingSelected />;
  const isChecked = realms.some(({ modules }) => modules.some((module) => module.checksAccess));
  const how = store.live ? 'turn on “Check memory access” in the settings' : 'run with --check-access';
  return (
    <EmptyState title="No invalid frees">
      Double frees, frees of unknown addresses and faults of the allocator appear here, with their stacks.{' '}
      {isChecked ? 'So do uses after free and overflows.' : `To find a use after free or an overflow too, ${how}.`}
    </EmptyState>
  );
}

function violationRow(row: ViolationRow): Row<ViolationRow> {
  const { key, title, location, realm, violation } = row;
  const { kind, label, stack, allocStack, freeStack } = violation;
  const [call, block = 'Allocation'] = HEADINGS[kind];
  const children = (): Row[] => [
    { key: 'what', title: describeViolation(violation), isSentence: true },
    ...sourceRows(realm, location),
    ...(allocStack === NO_STACK ? [] : [namedStackRow(block, realm, allocStack)]),
    ...(kind === 'double-free' ? [namedStackRow('First free', realm, freeStack)] : []),
    ...(violation.access && freeStack !== NO_STACK ? [namedStackRow('Free', realm, freeStack)] : []),
    ...(violation.access === 'unseen-write' ? [] : [namedStackRow(call, realm, stack)]),
  ];
  // One line may reach several kinds of block, each with a row.
  const detail = (): string | undefined =>
    violation.access && violation.block && `in ${violation.type ?? `a block of ${formatBytes(violation.block.size)}`}`;
  return { key, title, location, label, detail, item: row, children };
}
