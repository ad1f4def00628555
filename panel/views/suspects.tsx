import type { VNode } from 'preact';
import { formatCount, formatRate } from '../../src/analysis/format.ts';
import { type Finding, findings } from '../../src/analysis/headline.ts';
import type { Selection } from '../../src/analysis/select.ts';
import { classifyGrowth, type Suspect } from '../../src/analysis/suspects.ts';
import { describeSparkline, Sparkline } from '../charts/sparkline.tsx';
import type { Column, Row } from '../grid/rows.ts';
import { TreeGrid } from '../grid/tree-grid.tsx';
import { useStore } from '../state/context.ts';
import type { TabId } from '../state/store.ts';
import { Button } from '../widgets/controls.tsx';
import { Notice } from '../widgets/messages.tsx';
import { figureColumn, groupRow } from './group-rows.ts';
import { NothingSelected } from './nothing-selected.tsx';

const TRENDS = { 'levelled-off': 'levelled off', 'set-up': 'set-up' };

/** The first view: the verdict, what else is wrong, then every caller that holds memory, suspects first. */
export function SuspectsView(): VNode {
  const selection = useStore().selection.value;
  const groups = classifyGrowth(selection);
  const rowOf = (group: Suspect): Row<Suspect> => ({
    ...groupRow(selection, group, 'liveBytes'),
    tone: isSuspect(group) ? 'strong' : undefined,
  });
  return (
    <>
      {/* biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls, so the keyboard must reach it */}
      <section class="findings" aria-label="Findings" tabIndex={0}>
        <Findings selection={selection} />
      </section>
      {groups.length > 0 ? (
        <TreeGrid label="Suspects" titleHeader="Caller" columns={columnsFor(selection)} items={groups} rowOf={rowOf} />
      ) : (
        <NothingSelected />
      )}
    </>
  );
}

function Findings({ selection }: { selection: Selection }): VNode {
  const store = useStore();
  // With no site the empty state says why, and a calm verdict would only repeat it.
  const shown = findings(selection).filter(({ tone }) => tone !== 'info' || selection.sites.length > 0);
  const modules = selection.realms.flatMap(({ realm }) => realm.modules);
  // Tiny modules that test for an engine's features are never instantiated.
  const untraced = modules.filter((module) => !module.traced && module.instanceCount > 0);
  const link = (tab: TabId, title: string): VNode => (
    <Button
      look="link"
      onClick={() => {
        store.tab.value = tab;
      }}
    >
      {title}
    </Button>
  );
  return (
    <>
      {withOneFinalizer(shown).map(({ kind, tone, message }) => (
        <Notice key={message} tone={tone}>
          {message} {kind === 'violations' && link('violations', 'Show the stacks')}
        </Notice>
      ))}
      {untraced.length > 0 && selection.sites.length > 0 && (
        <Notice tone="info">
          {untraced[0].name} {untraced.length > 1 ? `and ${formatCount(untraced.length - 1)} more are` : 'is'} not
          traced. {link('modules', 'Show why')}
        </Notice>
      )}
    </>
  );
}

/** The rows need the room more, and they flag every finalizer themselves. */
function withOneFinalizer(all: Finding[]): Finding[] {
  return all.filter(({ kind }, index) => kind !== 'finalized' || all[index - 1]?.kind !== kind);
}

function isSuspect({ trend }: Suspect): boolean {
  return trend === 'growing';
}

function columnsFor(selection: Selection): Column<Suspect>[] {
  return [
    {
      id: 'sparkline',
      title: 'Over time',
      width: 76,
      text: ({ sparkline }) => describeSparkline(sparkline),
      draw: (group) => <Sparkline values={group.sparkline} alarming={isSuspect(group)} />,
    },
    {
      id: 'growth',
      title: 'Growth',
      hint: 'The rate of a sustained growth. A cache levels off, and set-up allocates once.',
      width: 84,
      value: (group) => (isSuspect(group) ? group.bytesPerSecond : 0),
      text: ({ trend, bytesPerSecond }) => (trend === 'growing' ? `+${formatRate(bytesPerSecond)}` : TRENDS[trend]),
    },
    figureColumn('liveBytes', { optional: true, barTotal: selection.totals.liveBytes }),
    figureColumn('liveCount', { optional: true }),
  ];
}
