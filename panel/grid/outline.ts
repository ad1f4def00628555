import { type Column, type Row, type Sort, TITLE_COLUMN } from './rows.ts';

/** A row in its place in the table. */
export interface Line<Item> {
  row: Row<Item>;
  /** The keys that lead to it. */
  path: string;
  depth: number;
  open: boolean;
  position: number;
  siblingCount: number;
  /** Its part of a sentence that takes several lines. */
  part?: { text: string; index: number };
}

/** Breaks a sentence into the lines that fit at this depth. */
type Wrap = (sentence: string, depth: number) => string[];

export interface Content<Item> {
  items: Item[];
  /** The row must have the item's key. */
  rowOf(item: Item): Row<Item>;
  /** For the items; the rows under them say so themselves. */
  startsOpen?(item: Item): boolean;
  columns: Column<Item>[];
}

/**
 * The lines of a table, in order. A closed item becomes a row only when it is asked for:
 * there may be 20,000 items, replaced on every keystroke, and thirty in view.
 */
export class Outline<Item extends { key: string }> {
  readonly #content: Content<Item>;
  readonly #sort: Sort | undefined;
  readonly #toggled: ReadonlyMap<string, boolean>;
  readonly #wrap: Wrap;
  readonly #items: Item[];
  /** A number is the index of a closed item. */
  readonly #lines: (Line<Item> | number)[] = [];

  constructor(content: Content<Item>, sort: Sort | undefined, toggled: ReadonlyMap<string, boolean>, wrap: Wrap) {
    this.#wrap = wrap;
    this.#content = content;
    this.#sort = sort;
    this.#toggled = toggled;
    this.#items = this.#sorted(content.items, (item) => item);
    this.#items.forEach((item, index) => {
      const open = (toggled.size > 0 ? toggled.get(item.key) : undefined) ?? content.startsOpen?.(item);
      if (open) this.#addBranch(this.#lines, this.#lineOfItem(index));
      else this.#lines.push(index);
    });
  }

  get length(): number {
    return this.#lines.length;
  }

  at(index: number): Line<Item> {
    const line = this.#lines[index];
    return typeof line === 'number' ? this.#lineOfItem(line) : line;
  }

  all(): Line<Item>[] {
    return this.#lines.map((_, index) => this.at(index));
  }

  indexOf(path: string): number {
    return this.#lines.findIndex((line) => (typeof line === 'number' ? this.#items[line].key : line.path) === path);
  }

  /** The line and what opening it would show. */
  branchAt(index: number): Line<Item>[] {
    const lines: Line<Item>[] = [];
    this.#addBranch(lines, this.at(index));
    return lines;
  }

  #lineOfItem(index: number): Line<Item> {
    const row = this.#content.rowOf(this.#items[index]);
    return { row, path: row.key, depth: 0, open: false, position: index + 1, siblingCount: this.#items.length };
  }

  #addBranch(lines: Pick<Line<Item>[], 'push'>, parent: Line<Item>): void {
    const children = parent.row.children?.();
    lines.push({ ...parent, open: children !== undefined });
    if (!children) return;
    // Rows without figures, such as the frames of a stack, keep their order.
    const rows = children.every(({ item }) => item) ? this.#sorted(children, ({ item }) => item as Item) : children;
    rows.forEach((row, index) => {
      const path = `${parent.path}\n${row.key}`;
      const line = { row, path, depth: parent.depth + 1, open: false, position: index + 1, siblingCount: rows.length };
      if (this.#toggled.get(path) ?? row.startsOpen) this.#addBranch(lines, line);
      else if (row.isSentence) lines.push(...this.#wrapped(line));
      else lines.push(line);
    });
  }

  #wrapped(line: Line<Item>): Line<Item>[] {
    return this.#wrap(line.row.title, line.depth).map((text, index) => ({
      ...line,
      path: `${line.path}\n${index}`,
      part: { text, index },
    }));
  }

  #sorted<Entry>(entries: Entry[], itemOf: (entry: Entry) => Item): Entry[] {
    if (!this.#sort) return entries;
    const { column, descending } = this.#sort;
    const { columns, rowOf } = this.#content;
    const keyOf =
      column === TITLE_COLUMN
        ? (item: Item): string => rowOf(item).title.toLowerCase()
        : columns.find(({ id }) => id === column)?.value;
    if (!keyOf) return entries;
    const keys = entries.map((entry) => keyOf(itemOf(entry)));
    const sign = descending ? -1 : 1;
    return entries
      .map((_, index) => index)
      .sort((a, b) => (keys[a] === keys[b] ? 0 : keys[a] < keys[b] ? -sign : sign))
      .map((index) => entries[index]);
  }
}
