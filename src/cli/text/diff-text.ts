import type { Diff } from '../../analysis/diff.ts';
import { about, formatBytes, formatChange, formatCount, plural } from '../../analysis/format.ts';
import { type Cell, headings, paragraph, sections, siteName, type TableRow, table } from './layout.ts';
import type { Style } from './style.ts';

const ONE_SCREEN = 10;

const TOTALS = [
  ['Live bytes', 'liveBytes', formatBytes],
  ['Live blocks', 'liveCount', formatCount],
  ['Peak bytes', 'peakBytes', formatBytes],
  ['Allocations', 'allocCount', formatCount],
] as const;

export function diffText(diff: Diff, style: Style, top = ONE_SCREEN): string[] {
  return sections(paragraph(headline(diff), style, 'bold'), siteLines(diff, style, top), totalLines(diff, style));
}

function headline({ change: { liveBytes }, estimated }: Diff): string {
  if (liveBytes === 0) return 'Live bytes did not change.';
  return `Live bytes ${liveBytes > 0 ? 'grew' : 'shrank'} by ${about(estimated.includes('liveBytes'))}${formatBytes(Math.abs(liveBytes))}.`;
}

function siteLines({ rows }: Diff, style: Style, limit: number): string[] {
  // The largest changes either way are shown, in the diff's own order.
  const changed = rows.filter(({ change }) => change.liveBytes !== 0 || change.liveCount !== 0);
  const bySize = changed.toSorted((a, b) => Math.abs(b.change.liveBytes) - Math.abs(a.change.liveBytes));
  const largest = new Set(bySize.slice(0, limit));
  const shown = changed
    .filter((row) => largest.has(row))
    .map((row): TableRow => {
      const { liveBytes, liveCount } = row.change;
      const cells = [changeCell(liveBytes, formatBytes), changeCell(liveCount, formatCount)];
      cells.push({ text: formatBytes(row.after.liveBytes) });
      return { cells: marked(cells, row.estimated.includes('liveCount')), rest: siteName(row, style) };
    });
  if (shown.length === 0) return [];
  const hidden = changed.length - shown.length;
  if (hidden > 0) shown.push({ cells: [], rest: style.paint(`… and ${plural(hidden, 'more site')}`, 'dim') });
  return table([headings(['Change', 'Blocks', 'Live after'], 'Site', style), ...shown], style);
}

function totalLines({ before, after, estimated, violations }: Diff, style: Style): string[] {
  const row = (
    name: string,
    from: number,
    to: number,
    format: (value: number) => string,
    isEstimate = false,
  ): TableRow => ({
    cells: [
      { text: name, left: true },
      ...marked([{ text: format(from) }, { text: format(to) }, changeCell(to - from, format)], isEstimate),
    ],
    rest: '',
  });
  return table(
    [
      headings(['', 'Before', 'After', 'Change'], '', style),
      ...TOTALS.map(([name, figure, format]) =>
        row(name, before[figure], after[figure], format, estimated.includes(figure)),
      ),
      ...violations.map((counts) => row(counts.kind, counts.before, counts.after, formatCount)),
    ],
    style,
  );
}

function marked(cells: Cell[], isEstimate: boolean): Cell[] {
  return cells.map((cell) => ({ ...cell, text: about(isEstimate) + cell.text }));
}

function changeCell(change: number, format: (value: number) => string): Cell {
  const tone = change > 0 ? 'red' : 'green';
  return { text: formatChange(change, format), tone: change === 0 ? undefined : tone };
}
