import type { ComponentChildren } from 'preact';
import type { SourceLocation } from '../../src/trace/trace.ts';

export interface Row<Item = never> {
  /** Unique among its siblings, and the same from one paint to the next. */
  key: string;
  title: string;
  /** Quiet text after the title. A function, because only the rows in view need it. */
  detail?(): string | undefined;
  label?: string;
  /** Its icon is always shown, and its text where all of it fits. */
  warning?: string;
  location?: SourceLocation;
  tone?: 'quiet' | 'heading' | 'strong';
  /** The title is prose, and goes on in further lines where it does not fit. */
  isSentence?: boolean;
  /** The title is the line of source at `location`. */
  isSource?: boolean;
  /** What a click, Enter or Space does. Such a row is no data, and is not copied. */
  action?(): void;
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
  /** The value that fills the whole bar under the figure. */
  barTotal?: number;
}

export const TITLE_COLUMN = 'title';

export interface Sort {
  column: string;
  descending: boolean;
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
