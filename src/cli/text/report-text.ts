import { addFigures, FigureSum, isEstimate } from '../../analysis/figures.ts';
import { about, formatBlocks, formatBytes, formatCount, formatFigure, plural } from '../../analysis/format.ts';
import type { Group } from '../../analysis/groups.ts';
import { findings } from '../../analysis/headline.ts';
import { describeParts, memoryParts } from '../../analysis/memory-parts.ts';
import { peakLines } from '../../analysis/peak.ts';
import type { Selection } from '../../analysis/select.ts';
import { calleeOf, framesOf, titleOf } from '../../analysis/titles.ts';
import { describeViolation, mergeAccesses, selectViolations, type ViolationRow } from '../../analysis/violations.ts';
import { describePinnedBriefly } from '../../leaks/describe-pins.ts';
import { foldStartUp, StartUp } from '../../leaks/start-up.ts';
import { classifyGrowth, findSuspects, type Suspect } from '../../leaks/suspects.ts';
import { formatFrame } from '../../symbols/format-frame.ts';
import type { ShownFrame } from '../../symbols/stack-view.ts';
import { NO_STACK, type StackId } from '../../trace/trace.ts';
import { headings, paragraph, sections, shorten, siteName, type TableRow, table } from './layout.ts';
import { growthTable, moduleLines } from './module-text.ts';
import type { Style, Tone } from './style.ts';

/** A terminal of 24 lines, less those that `run` prints around the report. */
const SCREEN_LINES = 20;
const MAX_SITES = 10;
const CALLERS_SHOWN = 2;

/** The report for people, on one screen. With `top`, each list has that many entries and each site its callers. */
export function reportText(selection: Selection, style: Style, top?: number): string[] {
  const violations = mergeAccesses(selectViolations(selection));
  const [headline, ...others] = findings(selection);
  // The list of violations says more than their summary.
  const alsoBad = others.filter(({ tone, kind }) => tone === 'error' && kind !== 'violations');
  const notes = [...others.filter(({ tone }) => tone === 'warning').map(({ message }) => message), ...selection.notes];
  if (findSuspects(selection)[0]?.advice?.kind === 'inside') {
    notes.unshift("For that package's bug tracker: wasm-memory report --markdown TRACE");
  }
  const suspectCount = findSuspects(selection).length;
  const layOut = (siteLimit: number, limit: number): string[] =>
    sections(
      [headline, ...alsoBad].flatMap(({ message, tone }) =>
        paragraph(message, style, tone === 'error' ? 'red' : 'bold'),
      ),
      violationLines(violations, style, limit),
      siteLines(selection, style, siteLimit, top ?? Math.min(suspectCount, 1)),
      peakTable(selection, style, limit),
      growthTable(selection, style, limit),
      [
        ...totalLines(selection, style),
        ...memoryLines(selection, style),
        ...moduleLines(selection, style, limit),
        ...noteLines(notes, style, limit),
      ],
    );
  if (top) return layOut(top, top);
  for (let siteLimit = MAX_SITES; ; siteLimit--) {
    const lines = layOut(siteLimit, Math.ceil(siteLimit / 2));
    if (lines.length <= SCREEN_LINES || siteLimit === 1) return lines;
  }
}

function violationLines(rows: ViolationRow[], style: Style, limit: number): string[] {
  const lines = rows.slice(0, limit).flatMap((row) => {
    const { realm, violation } = row;
    const earlier = (what: string, stack: StackId): string[] =>
      stack === NO_STACK ? [] : [`  ${what} ${siteName(titleOf(realm, stack), style)}`];
    const kind = style.paint(`${about(row.estimated)}${formatCount(violation.count)} × ${violation.kind}`, 'red');
    return [
      `${kind} in ${siteName({ ...row, label: violation.label }, style)}`,
      ...paragraph(describeViolation(violation), style, undefined, '  '),
      ...earlier(violation.kind === 'double-free' ? 'First freed in' : 'Freed in', violation.freeStack),
      ...earlier('Allocated in', violation.allocStack),
    ];
  });
  const hidden = rows.slice(limit).reduce((sum, { violation }) => sum + violation.count, 0);
  return hidden > 0 ? [...lines, style.paint(`… and ${plural(hidden, 'more violation')}`, 'red')] : lines;
}

function siteLines(selection: Selection, style: Style, limit: number, withPaths: number): string[] {
  const sites = foldStartUp(classifyGrowth(selection));
  if (sites.length === 0) return [];
  const rows = sites.slice(0, limit).flatMap((site, rank): TableRow[] => {
    const tone: Tone | undefined = !(site instanceof StartUp) && site.kind ? 'red' : undefined;
    const cells = [...figures([site]), { text: site.standing, tone, left: true }];
    const row = { cells, rest: siteName(site, style) + style.paint(realmSuffix(selection, site), 'dim') };
    return rank < withPaths && !(site instanceof StartUp) ? [row, ...pathRows(site, style)] : [row];
  });
  const hidden = sites.slice(limit);
  if (hidden.length > 0) {
    rows.push({ cells: figures(hidden), rest: style.paint(`… and ${plural(hidden.length, 'more site')}`, 'dim') });
  }
  return table([headings(['Live', 'Blocks', { text: 'Trend', left: true }], 'Site', style), ...rows], style);
}

function peakTable(selection: Selection, style: Style, limit: number): string[] {
  const rows = peakLines(selection)
    .slice(0, limit)
    .map((line) => ({
      cells: [{ text: formatFigure(line, 'bytesAtPeak') }, { text: formatFigure(line, 'countAtPeak') }],
      rest: siteName(line, style),
    }));
  return rows.length > 0 ? table([headings(['At the peak', 'Blocks'], 'Site', style), ...rows], style) : [];
}

/** Says where a line ran, unless that is the main thread. */
function realmSuffix({ trace }: Selection, { sites }: Group): string {
  const [realm, ...others] = new Set(sites.flatMap((row) => (row.liveCount + row.finalizedCount > 0 ? row.realm : [])));
  if (!realm) return '';
  if (others.length > 0) return `  in ${others.length + 1} threads or processes`;
  if (realm === trace.realms[0]) return '';
  return `  in ${realm.kind} ${trace.realms.filter(({ kind }) => kind === realm.kind).indexOf(realm) + 1}`;
}

function figures(sites: Group[]): TableRow['cells'] {
  const sum = new FigureSum();
  for (const site of sites) addFigures(sum, site);
  return [{ text: formatFigure(sum, 'liveBytes') }, { text: formatFigure(sum, 'liveCount') }];
}

/** Around the site's line: the function that it called, which says what to free, and the user's own callers. */
function pathRows({ sites: [{ realm, site }], location, workers, pinned }: Suspect, style: Style): TableRow[] {
  const stack = workers ? (realm.createdStack ?? site.stack) : site.stack;
  const frames = framesOf(realm, stack);
  const at = frames.indexOf((workers ? titleOf(realm, stack).location : location) as ShownFrame);
  const callee = calleeOf(realm, stack);
  const callers = frames.slice(at + 1).filter(({ folded }) => !folded);
  const lines = callers.slice(0, CALLERS_SHOWN).map((frame) => `from ${formatFrame(frame, { short: true })}`);
  if (callee) lines.unshift(`calls ${callee}`);
  if (pinned) lines.unshift(describePinnedBriefly(pinned));
  return lines.map((line) => ({ cells: [], rest: style.paint(`  ${shorten(line)}`, 'dim') }));
}

function totalLines({ totals, peakIsBound }: Selection, style: Style): string[] {
  if (totals.allocCount + totals.liveCount === 0) return [];
  const live = formatBlocks(totals, 'liveBytes', 'liveCount');
  const peak = `${peakIsBound ? 'at most ' : ''}${about(isEstimate(totals, 'peakBytes'))}${formatBytes(totals.peakBytes)}`;
  const allocated = formatBlocks(totals, 'totalBytes', 'allocCount');
  return paragraph(`Live: ${live}. Peak: ${peak}. Allocated in all: ${allocated}.`, style);
}

function memoryLines(selection: Selection, style: Style): string[] {
  const parts = memoryParts(selection);
  return parts.totalBytes > 0 ? paragraph(describeParts(parts), style) : [];
}

function noteLines(notes: string[], style: Style, limit: number): string[] {
  const lines = notes.slice(0, limit).flatMap((note) => paragraph(note, style, 'yellow'));
  const hidden = notes.length - limit;
  return hidden > 0 ? [...lines, style.paint(`… and ${plural(hidden, 'more note')}`, 'yellow')] : lines;
}
