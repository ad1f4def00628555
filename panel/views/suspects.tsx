import type { VNode } from 'preact';
import { bandedLines } from '../../src/analysis/bands.ts';
import { isEstimate } from '../../src/analysis/figures.ts';
import { about, formatCount, formatDuration, formatRate, plural } from '../../src/analysis/format.ts';
import { type Finding, findings } from '../../src/analysis/headline.ts';
import { findingMarkdown } from '../../src/analysis/markdown.ts';
import type { Selection } from '../../src/analysis/select.ts';
import { describeObjects, describeSuspect } from '../../src/leaks/describe.ts';
import { describePinnedBriefly } from '../../src/leaks/describe-pins.ts';
import { foldStartUp, StartUp } from '../../src/leaks/start-up.ts';
import { classifyGrowth, type Suspect } from '../../src/leaks/suspects.ts';
import type { Milliseconds } from '../../src/trace/trace.ts';
import { describeSparkline, Sparkline } from '../charts/sparkline.tsx';
import type { Column, Row } from '../grid/rows.ts';
import { TreeGrid } from '../grid/tree-grid.tsx';
import { findLeaks } from '../shell/find-leaks.tsx';
import { useStore } from '../state/context.ts';
import type { Store, TabId } from '../state/store.ts';
import { Button, IconButton } from '../widgets/controls.tsx';
import { copyText } from '../widgets/copy-text.ts';
import { Notice } from '../widgets/messages.tsx';
import { figureColumn, groupRow } from './group-rows.ts';
import { NothingSelected } from './nothing-selected.tsx';
import { sourceRows } from './source-rows.ts';

type Line = Suspect | StartUp;

const COPY = 'Copy as Markdown';
const STALE_SCAN: Milliseconds = 10_000;

/** The first view: the verdict, what else is wrong, then every caller that holds memory, suspects first. */
export function SuspectsView(): VNode {
  const store = useStore();
  const selection = store.selection.value;
  const lines = classifyGrowth(selection);
  // Only a time range makes the chart's lines differ from the table's.
  const banded = store.range.value ? [] : bandedLines(selection);
  return (
    <>
      {/* biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls, so the keyboard must reach it */}
      <section class="findings" aria-label="Findings" tabIndex={0}>
        <Findings selection={selection} />
      </section>
      {lines.length > 0 ? (
        <TreeGrid
          label="Suspects"
          titleHeader="Caller"
          titleWidth={380}
          columns={columnsFor(selection, banded)}
          items={foldStartUp(lines)}
          rowOf={(line) => suspectRow(store, selection, line)}
        />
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
  // Growth alone may be data, and red would accuse it.
  const isMild = classifyGrowth(selection)[0]?.kind === 'growing';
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
      {withOneFinalizer(shown).map((finding, index) => (
        <Notice
          // A live message changes with every batch, and its button must outlast a click.
          key={`${finding.kind} ${index}`}
          tone={finding.kind === 'verdict' && finding.tone === 'error' && isMild ? 'warning' : finding.tone}
          actions={finding.realm && <IconButton icon="copy" label={COPY} onClick={() => copyFinding(store, finding)} />}
        >
          {withCode(finding.message)} {finding.kind === 'violations' && link('violations', 'Show the stacks')}
          {finding.kind === 'verdict' && <ScanHint selection={selection} />}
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

/** A sentence has the app's variables in backticks. */
function withCode(sentence: string): (string | VNode)[] {
  return sentence.split(/`([^`\s]+)`/).map((part, index) => (index % 2 ? <code key={index}>{part}</code> : part));
}

/** Under a guess, the way to evidence. Under evidence that the app has outrun, its age. */
function ScanHint({ selection }: { selection: Selection }): VNode | null {
  const store = useStore();
  const scan = store.running?.scan;
  if (!scan || selection.totals.liveCount === 0) return null;
  // A page that has allocated nothing since has not outrun its scan.
  const ages = selection.realms.flatMap(({ realm: { scan, time, timeline } }) =>
    scan ? ((timeline.at(-1)?.time ?? 0) > scan.time ? time - scan.time : 0) : [],
  );
  const age = Math.max(0, ...ages);
  if (ages.length > 0 && age < STALE_SCAN) return null;
  return (
    <>
      {ages.length > 0 && `The scan is ${formatDuration(1000 * Math.round(age / 1000))} old. `}
      <Button look="link" onClick={() => scan.progress.value || findLeaks(store, scan)}>
        {ages.length > 0 ? 'Scan again' : 'Scan for leaks'}
      </Button>
    </>
  );
}

/** The rows need the room more, and they flag every finalizer themselves. */
function withOneFinalizer(all: Finding[]): Finding[] {
  return all.filter(({ kind }, index) => kind !== 'finalized' || all[index - 1]?.kind !== kind);
}

function copyFinding({ activity }: Store, finding: Omit<Finding, 'kind' | 'tone'>): void {
  copyText(findingMarkdown(finding));
  activity.announce('Copied as Markdown.');
}

function suspectRow(store: Store, selection: Selection, line: Line): Row<Line> {
  if (line instanceof StartUp) {
    const { key, title, lines } = line;
    const children = (): Row<Line>[] => lines.map((each) => suspectRow(store, selection, each));
    return { key, title, item: line, tone: 'quiet', detail: () => plural(lines.length, 'place'), children };
  }
  const row = groupRow<Line>(selection, line, 'liveBytes');
  const { kind, counted, location, pinned } = line;
  const [{ realm, site }] = line.sites;
  const copy = (): void => copyFinding(store, { message: describeSuspect(line), realm, stack: site.stack });
  return {
    ...row,
    tone: kind && 'strong',
    detail: counted?.type && !counted.isTypeCall ? () => `→ ${describeObjects(line)}` : row.detail,
    ...(pinned && { detail: () => describePinnedBriefly(pinned) }),
    children: () => [
      // The first suspect's sentence is the verdict above.
      ...(kind && line !== classifyGrowth(selection)[0]
        ? [{ key: 'why', title: describeSuspect(line), isSentence: true }]
        : []),
      ...sourceRows(realm, location),
      ...(kind ? [{ key: 'copy', title: COPY, action: copy }] : []),
      ...(row.children?.() ?? []),
    ],
  };
}

function columnsFor(selection: Selection, banded: Line[]): Column<Line>[] {
  return [
    {
      id: 'kind',
      title: 'Verdict',
      hint: 'Lost: nothing refers to it. Left over: each round leaves some. Piling up: held, and ever more. Finalizers: dropped unfreed. A cache levels off, and set-up allocates once.',
      width: 92,
      text: ({ standing }) => standing,
      draw: (line) => (
        <span class={line instanceof StartUp || !line.kind || line.sinceEdit?.isClear ? 'quiet' : `kind-${line.kind}`}>
          {banded.includes(line) && <span class={`key band-${banded.indexOf(line)}`} />}
          {line.standing}
        </span>
      ),
    },
    figureColumn('liveBytes', { barTotal: selection.totals.liveBytes }),
    {
      id: 'sparkline',
      title: 'Over time',
      width: 76,
      optional: true,
      text: (line) => (line instanceof StartUp ? '' : describeSparkline(line.sparkline)),
      draw: (line) => !(line instanceof StartUp) && <Sparkline values={line.sparkline} band={banded.indexOf(line)} />,
    },
    {
      id: 'growth',
      title: 'Growth',
      hint: 'The rate of a sustained growth',
      width: 96,
      optional: true,
      value: rateOf,
      text: (line) => (rateOf(line) > 0 ? `${about(isEstimate(line, 'liveBytes'))}+${formatRate(rateOf(line))}` : ''),
    },
    figureColumn('liveCount', { optional: true }),
  ];
}

function rateOf(line: Line): number {
  return line instanceof StartUp || line.trend !== 'growing' || line.sinceEdit?.isClear ? 0 : line.bytesPerSecond;
}
