import { printable } from '../../src/analysis/format.ts';
import { formatLocation } from '../../src/symbols/format-frame.ts';
import type { Line } from './outline.ts';
import type { Column } from './rows.ts';

/** Indented, with a tab between cells, so that it reads well in a bug report and pastes into a spreadsheet. */
export function linesAsText<Item>(lines: Line<Item>[], columns: Column<Item>[], titleHeader: string): string {
  const header = [titleHeader, ...columns.map((column) => column.title)];
  const body = lines.map(({ row, depth }) => {
    const { title, label, location, item } = row;
    const name = [title, row.detail?.(), label && `[${label}]`, location?.file && `(${formatLocation(location)})`];
    const cells = item === undefined ? [] : columns.map((column) => column.text(item));
    return ['  '.repeat(depth) + name.filter(Boolean).join(' '), ...cells];
  });
  return [header, ...body].map((cells) => cells.map(printable).join('\t')).join('\n');
}
