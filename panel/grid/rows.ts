import type { ComponentChildren } from 'preact';
import { printable } from '../../src/analysis/format.ts';
import { formatLocation } from '../../src/symbols/format-frame.ts';
import type { SourceLocation } from '../../src/trace/trace.ts';

export interface Row<Item = never> {
  /** Unique among its siblings, and the same from one paint to the next. */
  key: string;
  title: string;
  /** Quiet text after the title. A function, because only the rows in view need it. */
  detail?(): string | undefined;
  label?: string;
  warning?: string;
  location?: SourceLocation;
  tone?: 'quiet' | 'heading' | 'strong';
  /** What the columns show. A row without one spans them all. */
  item?: Item;
  startsOpen?: boolean;
  children?(): Row<Item>[];
}

export interface Column<Item> {
  id: string;
  title: string;
  hint?: string;
  width: number;
  /** Left out when the table is narrow. */
  optional?: boolean;
  /** The exact figure, which also makes the column sortable. */
  value?(item: Item): number;
  text(item: Item): string;
  /** Shown in place of the text. */
  draw?(item: Item): ComponentChildren;
  /** The value that fills the whole bar behind the figure. */
  barTotal?: number;
}

export const TITLE_COLUMN = 'title';

export interface Sort {
  column: string;
  descending: boolean;
}

/** A row in its place in the table. */
export interface Line<Item> {
  row: Row<Item>;
  path: string;
  depth: number;
  open: boolean;
  position: number;
  siblingCount: number;
}

export function numberColumn<Item>(
  id: string,
  title: string,
  value: (item: Item) => number,
  format: (value: number) => string,
  options: Partial<Column<Item>> = {},
): Column<Item> {
  return { id, title, width: 84, value, text: (item) => format(value(item)), ...options };
}

/** Rows without figures, such as the frames of a stack, keep their order. */
export function sortRows<Item>(rows: Row<Item>[], columns: Column<Item>[], sort: Sort | undefined): Row<Item>[] {
  if (!sort || rows.some((row) => row.item === undefined)) return rows;
  const value = columns.find((column) => column.id === sort.column)?.value;
  const keys = rows.map((row) => (value ? value(row.item as Item) : row.title.toLowerCase()));
  const sign = sort.descending ? -1 : 1;
  return rows
    .map((_, index) => index)
    .sort((a, b) => (keys[a] === keys[b] ? 0 : keys[a] < keys[b] ? -sign : sign))
    .map((index) => rows[index]);
}

export function layOutRows<Item>(
  rows: Row<Item>[],
  toggled: ReadonlyMap<string, boolean>,
  order: (rows: Row<Item>[]) => Row<Item>[],
): Line<Item>[] {
  const lines: Line<Item>[] = [];
  const add = (siblings: Row<Item>[], parentPath: string, depth: number): void => {
    order(siblings).forEach((row, index) => {
      const path = depth === 0 ? row.key : `${parentPath}\n${row.key}`;
      const open = row.children !== undefined && (toggled.get(path) ?? row.startsOpen ?? false);
      lines.push({ row, path, depth, open, position: index + 1, siblingCount: siblings.length });
      if (open && row.children) add(row.children(), path, depth + 1);
    });
  };
  add(rows, '', 0);
  return lines;
}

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
