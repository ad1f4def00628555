import { printable } from '../../analysis/format.ts';
import type { Titled } from '../../analysis/titles.ts';
import type { Style, Tone } from './style.ts';

const NAME_LENGTH = 70;
const PLACE_LENGTH = 120;
const SENTENCE_LENGTH = 600;

export interface Cell {
  text: string;
  tone?: Tone;
  left?: boolean;
}

/** `cells` are aligned, to the right unless `left`. `rest` is painted already and follows them. */
export interface TableRow {
  cells: Cell[];
  rest: string;
}

export function table(rows: TableRow[], style: Style): string[] {
  const widths = rows[0].cells.map((_, column) =>
    rows.reduce((most, { cells }) => Math.max(most, cells[column]?.text.length ?? 0), 0),
  );
  return rows.map(({ cells, rest }) => {
    const padded = widths.map((width, column) => {
      const { text, tone, left } = cells[column] ?? { text: '' };
      return style.paint(left ? text.padEnd(width) : text.padStart(width), tone);
    });
    return ['', ...padded, rest].join('  ').trimEnd();
  });
}

export function headings(cells: (string | Cell)[], rest: string, style: Style): TableRow {
  return {
    cells: cells.map((cell) => ({ ...(typeof cell === 'string' ? { text: cell } : cell), tone: 'dim' })),
    rest: style.paint(rest, 'dim'),
  };
}

/** `lookUp  app.js:12:3  [label]` */
export function siteName({ title, location, label }: Titled & { label?: string }, style: Style): string {
  return [
    style.paint(shorten(title), 'bold'),
    style.paint(shorten(style.place(location), PLACE_LENGTH)),
    label === undefined ? '' : style.paint(`[${shorten(label)}]`),
  ]
    .filter(Boolean)
    .join('  ');
}

/** Breaks a sentence between words. */
export function paragraph(text: string, style: Style, tone?: Tone, indent = ''): string[] {
  const lines: string[] = [];
  for (const word of shorten(text, SENTENCE_LENGTH).split(' ')) {
    const joined = `${lines.at(-1)} ${word}`;
    if (lines.length > 0 && indent.length + joined.length <= style.width) lines[lines.length - 1] = joined;
    else lines.push(word);
  }
  return lines.map((line) => indent + style.paint(line, tone));
}

/** Cuts out the middle, since both ends of a path or a C++ name tell something. */
export function shorten(text: string, length = NAME_LENGTH): string {
  const characters = [...printable(text)];
  if (characters.length <= length) return characters.join('');
  const half = Math.floor((length - 1) / 2);
  return [...characters.slice(0, half), '…', ...characters.slice(-half)].join('');
}

/** Puts an empty line between the sections that have something to say. */
export function sections(...parts: string[][]): string[] {
  return parts.filter((lines) => lines.length > 0).flatMap((lines, index) => (index > 0 ? ['', ...lines] : lines));
}
