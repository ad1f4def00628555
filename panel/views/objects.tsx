import type { VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { about, formatBytes, formatCount, formatDuration } from '../../src/analysis/format.ts';
import {
  type JudgedState,
  type ObjectCounts,
  type ObjectType,
  scannedTypes,
  wrappedTypes,
} from '../../src/leaks/object-types.ts';
import type { Evidence, Realm } from '../../src/trace/trace.ts';
import { type Column, numberColumn } from '../grid/rows.ts';
import { TreeGrid } from '../grid/tree-grid.tsx';
import { findLeaks } from '../shell/find-leaks.tsx';
import { useStore } from '../state/context.ts';
import { Button, Segments } from '../widgets/controls.tsx';
import { EmptyState } from '../widgets/messages.tsx';
import { NoMatch } from './nothing-selected.tsx';
import { typeRow } from './object-rows.ts';

const STATES: Record<JudgedState, string> = {
  lost: 'lost',
  finalizer: 'left to finalizers',
  held: 'held',
  shared: 'held',
  unknown: 'not known',
  'one-off': 'left once',
};

const EVIDENCE: Record<Evidence, string> = {
  snapshot: 'a heap snapshot',
  wrappers: 'which objects were garbage-collected',
  walk: 'garbage collection, and a search of the JavaScript',
};

const countsColumn: typeof numberColumn<ObjectCounts> = (...args) => {
  const column = numberColumn(...args);
  return { ...column, text: (counts) => about(counts.estimated) + column.text(counts) };
};

const COUNT = countsColumn('count', 'Objects', ({ count }) => count, formatCount, { width: 64 });

const SCANNED: Column<ObjectCounts>[] = [
  {
    id: 'state',
    title: 'State',
    hint: 'Lost: nothing refers to them. Left once: by start-up or the exit. Not known: the scan could not see what holds them.',
    width: 108,
    text: stateText,
    draw: (counts) => <span class={counts.state === 'lost' ? 'fault' : ''}>{stateText(counts)}</span>,
  },
  COUNT,
  countsColumn('bytes', 'Retained', ({ bytes }) => bytes, formatBytes, {
    hint: 'Their own blocks, and those that they keep alive',
    width: 84,
  }),
];

const WRAPPED: Column<ObjectCounts>[] = [
  COUNT,
  countsColumn('dropped', 'Dropped', ({ droppedCount }) => droppedCount, formatCount, {
    hint: 'Still allocated, though their wrappers have been garbage-collected. The module may hold them.',
    width: 72,
  }),
];

/** From a type to the lines that made it, and on to their objects' holders and blocks. */
export function ObjectsView(): VNode {
  const selection = useStore().selection.value;
  const realms = selection.realms.map(({ realm }) => realm);
  const scanned = realms.filter(({ scan }) => scan);
  // A new scan is shown, whatever was chosen before it.
  const scanKey = scanned.map(({ scan }) => scan?.time).join();
  const [leftScan, setLeftScan] = useState<string>();
  const showsScan = scanned.length > 0 && leftScan !== scanKey;
  const types = useMemo(() => (showsScan ? scannedTypes : wrappedTypes)(selection), [selection, showsScan]);
  return (
    <>
      {scanned.length > 0 && (
        <div class="view-bar">
          <Segments
            label="Objects as of"
            value={showsScan ? 'scan' : 'now'}
            options={[
              ['scan', 'Last scan'],
              ['now', 'Wrappers now'],
            ]}
            onChange={(choice) => setLeftScan(choice === 'now' ? scanKey : undefined)}
          />
          {showsScan && <span class="clipped quiet">{describeScans(scanned)}</span>}
        </div>
      )}
      {types.length > 0 ? (
        <TreeGrid<ObjectCounts>
          key={showsScan}
          label="Objects"
          titleHeader="Type"
          columns={showsScan ? SCANNED : WRAPPED}
          items={types}
          rowOf={(type) => typeRow(type as ObjectType)}
        />
      ) : selection.narrowed ? (
        <NoMatch />
      ) : (
        <NoObjects showsScan={showsScan} />
      )}
    </>
  );
}

function NoObjects({ showsScan }: { showsScan: boolean }): VNode {
  const store = useStore();
  const scan = store.live?.scan;
  if (showsScan) return <EmptyState title="No objects">All that the scan found is the module’s own data.</EmptyState>;
  return (
    <EmptyState
      title="No types are known"
      actions={scan && <Button onClick={() => findLeaks(store, scan)}>Scan for objects</Button>}
    >
      While tracing, only embind’s objects and those with a finalizer show their type. A scan finds the others.
    </EmptyState>
  );
}

/** A type can have objects in several states: `300 lost` of 320. */
function stateText(counts: ObjectCounts): string {
  const { state = 'unknown', count, droppedCount } = counts;
  if (droppedCount === 0 || !('lines' in counts)) return STATES[state];
  const inState = (counts as ObjectType).lines.reduce((sum, line) => sum + (line.state === state ? line.count : 0), 0);
  return inState === count ? STATES[state] : `${formatCount(inState)} ${STATES[state]}`;
}

function describeScans(realms: Realm[]): string {
  const age = Math.max(...realms.map(({ time, scan }) => time - (scan?.time ?? time)));
  const evidence = new Set(realms.flatMap(({ scan }) => (scan ? EVIDENCE[scan.evidence] : [])));
  const when = age >= 1000 ? `${formatDuration(Math.round(age / 1000) * 1000)} old. ` : '';
  return `${when}Evidence: ${[...evidence].join('; ')}.`;
}
