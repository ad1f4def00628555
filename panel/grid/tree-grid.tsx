// biome-ignore-all lint/a11y/useSemanticElements: rows are placed by hand, which the parts of a table do not allow
import type { VNode } from 'preact';
import { useId, useMemo, useState } from 'preact/hooks';
import { plural } from '../../src/analysis/format.ts';
import { wrapText } from '../charts/canvas.ts';
import { useStore } from '../state/context.ts';
import { copyText } from '../widgets/copy-text.ts';
import { useViewport } from '../widgets/use-viewport.ts';
import { GridHeader } from './grid-header.tsx';
import { GridRow, ROW_HEIGHT, roomAt } from './grid-row.tsx';
import { linesAsText } from './lines-as-text.ts';
import { navigate } from './navigate.ts';
import { type Content, type Line, Outline } from './outline.ts';
import type { Column, Sort } from './rows.ts';

const OVERSCAN = 4;

interface TreeGridProps<Item> extends Content<Item> {
  label: string;
  titleHeader: string;
  /** The column to sort by, largest first, until the user picks another. Without it rows keep their order. */
  sortBy?: string;
  /** What the title keeps before an optional column is shown. */
  titleWidth?: number;
}

/** A sortable table whose rows open. Only the rows in view exist in the document. */
export function TreeGrid<Item extends { key: string }>(props: TreeGridProps<Item>): VNode {
  const { label, titleHeader, columns, items, sortBy, titleWidth = 300 } = props;
  const store = useStore();
  const id = useId();
  const { ref, width, height, scrollTop } = useViewport<HTMLDivElement>();
  const [toggled, setToggled] = useState<ReadonlyMap<string, boolean>>(new Map());
  const [selectedPath, setSelectedPath] = useState<string>();
  const [chosen, setChosen] = useState<Sort & { insteadOf?: string }>();
  const fallback = sortBy === undefined ? undefined : { column: sortBy, descending: true };
  const sort = chosen && chosen.insteadOf === sortBy ? chosen : fallback;

  const lines = useMemo(
    () => new Outline(props, sort, toggled, (text, depth) => wrapText(text, roomAt(depth, width))),
    [items, toggled, sort?.column, sort?.descending, width],
  );
  const selected = useMemo(
    () => (selectedPath === undefined ? -1 : lines.indexOf(selectedPath)),
    [lines, selectedPath],
  );
  const shownColumns = columnsThatFit(columns, width - titleWidth);
  const pageLength = Math.max(1, Math.floor(height / ROW_HEIGHT) - 1);

  const setOpen = (line: Line<Item>, open: boolean): void => setToggled(new Map(toggled).set(line.path, open));
  const copy = (chosenLines: Line<Item>[]): void => {
    const copied = chosenLines.filter(({ row, part }) => !row.action && !row.isSource && !part?.index);
    if (copied.length === 0) return;
    copyText(linesAsText(copied, columns, titleHeader));
    store.activity.announce(`Copied ${plural(copied.length, 'row')}.`);
  };
  const moveTo = (index: number): void => {
    setSelectedPath(lines.at(index).path);
    const top = index * ROW_HEIGHT;
    ref.current?.scrollTo({ top: Math.min(top, Math.max(scrollTop, top + 2 * ROW_HEIGHT - height)) });
  };
  const onKeyDown = (event: KeyboardEvent): void => {
    if (event.target !== ref.current || lines.length === 0) return;
    const index = Math.max(0, selected);
    const line = lines.at(index);
    const move = navigate(event.key, lines, index, pageLength);
    if (line.row.action && (event.key === 'Enter' || event.key === ' ')) line.row.action();
    else if (move && selected < 0) moveTo(0);
    else if (move && 'to' in move) moveTo(move.to);
    else if (move) setOpen(line, move.open);
    else if (event.key === 'Enter' && line.row.location?.file && store.reveal) store.reveal(line.row.location);
    else if (event.key === 'Enter') setOpen(line, !line.open);
    else if (event.key === 'c' && (event.ctrlKey || event.metaKey)) copy(lines.branchAt(index));
    else return;
    event.preventDefault();
  };

  const last = Math.min(lines.length, Math.ceil(scrollTop / ROW_HEIGHT) + pageLength + OVERSCAN);
  const first = Math.max(0, last - pageLength - 2 * OVERSCAN);
  const shown = Array.from({ length: last - first }, (_, offset) => first + offset);
  // A screen reader follows the selected row, so it stays in the document when it scrolls out of view.
  if (selected >= 0 && !shown.includes(selected)) shown.push(selected);

  return (
    <div
      ref={ref}
      role="treegrid"
      class="grid"
      tabIndex={0}
      aria-label={label}
      aria-rowcount={lines.length + 1}
      aria-activedescendant={selected < 0 ? undefined : `${id}-${selected}`}
      onKeyDown={onKeyDown}
      onFocus={() => {
        if (selected < 0 && lines.length > 0 && ref.current?.matches(':focus-visible')) moveTo(0);
      }}
    >
      <GridHeader
        titleHeader={titleHeader}
        columns={shownColumns}
        sort={sort}
        onSort={(next) => setChosen({ ...next, insteadOf: sortBy })}
        onCopy={() => copy(lines.all())}
      />
      <div role="rowgroup" class="rows" style={{ height: `${lines.length * ROW_HEIGHT}px` }}>
        {shown.map((index) => {
          const line = lines.at(index);
          return (
            <GridRow
              key={line.path}
              id={`${id}-${index}`}
              line={line}
              index={index}
              columns={shownColumns}
              selected={index === selected}
              onClick={() => {
                setSelectedPath(line.path);
                if (line.row.action) line.row.action();
                else if (line.row.isSource && line.row.location) store.reveal?.(line.row.location);
                else setOpen(line, !line.open);
              }}
            />
          );
        })}
      </div>
    </div>
  );
}

/** Optional columns get what room is left, from left to right. */
function columnsThatFit<Item>(columns: Column<Item>[], width: number): Column<Item>[] {
  let room = columns.reduce((left, column) => left - (column.optional ? 0 : column.width), width);
  return columns.filter((column) => {
    if (column.optional) room -= column.width;
    return !column.optional || room >= 0;
  });
}
