import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import { type AuditRow, selectAudits } from '../../src/analysis/audits.ts';
import { formatBytes, formatCount, formatDuration } from '../../src/analysis/format.ts';
import { type Audit, NO_STACK } from '../../src/trace/trace.ts';
import { type Column, numberColumn, type Row } from '../grid/rows.ts';
import { TreeGrid } from '../grid/tree-grid.tsx';
import { useStore } from '../state/context.ts';
import { NoMatch } from './nothing-selected.tsx';
import { namedStackRow } from './stack-rows.ts';

const STATES: Record<Audit['state'], string> = {
  live: 'not yet disposed',
  disposed: 'disposed',
  'disposed-twice': 'disposed twice',
  collected: 'never disposed',
};

const COLUMNS: Column<AuditRow>[] = [
  {
    id: 'state',
    title: 'State',
    hint: 'One that was never disposed has been garbage-collected',
    width: 116,
    text: ({ audit }) => STATES[audit.state],
    draw: ({ audit: { state } }) => (
      <span class={state === 'collected' || state === 'disposed-twice' ? 'fault' : ''}>{STATES[state]}</span>
    ),
  },
  numberColumn('count', 'Count', ({ audit }) => audit.count, formatCount, { width: 60 }),
  numberColumn('bytes', 'Size', ({ audit }) => audit.bytes, formatBytes, { optional: true }),
  numberColumn<AuditRow>(
    'lifespan',
    'Mean lifespan',
    ({ audit }) => audit.totalLifespan / audit.count,
    formatDuration,
    {
      width: 104,
      optional: true,
      text: ({ audit }) => (audit.state === 'live' ? '' : formatDuration(audit.totalLifespan / audit.count)),
    },
  ),
  numberColumn('time', 'First at', ({ time }) => time, formatDuration, { width: 72, optional: true }),
];

export function AuditsView(): VNode {
  const selection = useStore().selection.value;
  const rows = useMemo(() => selectAudits(selection), [selection]);
  if (rows.length === 0) return <NoMatch />;
  return <TreeGrid label="Audits" titleHeader="Created by" columns={COLUMNS} items={rows} rowOf={auditRow} />;
}

function auditRow(row: AuditRow): Row<AuditRow> {
  const { key, title, location, realm, audit } = row;
  const children = (): Row[] => [
    namedStackRow('Creation', realm, audit.stack),
    ...(audit.disposeStack === NO_STACK ? [] : [namedStackRow('Disposal', realm, audit.disposeStack)]),
  ];
  return { key, title, location, label: audit.label, item: row, children };
}
