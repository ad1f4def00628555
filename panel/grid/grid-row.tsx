// biome-ignore-all lint/a11y/useSemanticElements: rows are placed by hand, which the parts of a table do not allow
// biome-ignore-all lint/a11y/useFocusableInteractive: the grid has the focus, and names its active row
// biome-ignore-all lint/a11y/useKeyWithClickEvents: the grid handles the keys
import type { VNode } from 'preact';
import { Icon } from '../widgets/icon.tsx';
import { SourceLink } from '../widgets/source-link.tsx';
import type { Line } from './outline.ts';
import type { Column } from './rows.ts';

export const ROW_HEIGHT = 20;
const INDENT = 12;

interface GridRowProps<Item> {
  id: string;
  line: Line<Item>;
  index: number;
  columns: Column<Item>[];
  selected: boolean;
  onClick(): void;
}

export function GridRow<Item>({ id, line, index, columns, selected, onClick }: GridRowProps<Item>): VNode {
  const { row } = line;
  const { item } = row;
  const detail = row.detail?.();
  return (
    <div
      id={id}
      role="row"
      class={`row ${row.tone ?? ''} ${index % 2 ? 'odd' : ''}`}
      style={{ top: `${index * ROW_HEIGHT}px` }}
      aria-rowindex={index + 2}
      aria-level={line.depth + 1}
      aria-posinset={line.position}
      aria-setsize={line.siblingCount}
      aria-expanded={row.children && line.open}
      aria-selected={selected}
      onClick={onClick}
    >
      <div role="gridcell" class="cell title" style={{ paddingLeft: `${2 + line.depth * INDENT}px` }}>
        <span class="twisty">{row.children && <Icon name={line.open ? 'open' : 'closed'} />}</span>
        <span class="name" title={row.title}>
          {row.title}
        </span>
        {row.location && <SourceLink location={row.location} tabIndex={-1} />}
        {row.label !== undefined && (
          <span class="chip" title={`Label: ${row.label}`}>
            {row.label}
          </span>
        )}
        {row.warning && (
          <span class="chip warning" title={row.warning}>
            {row.warning}
          </span>
        )}
        {detail && (
          <span class="detail" title={detail}>
            {detail}
          </span>
        )}
      </div>
      {item !== undefined && columns.map((column) => <Cell key={column.id} column={column} item={item} />)}
    </div>
  );
}

function Cell<Item>({ column, item }: { column: Column<Item>; item: Item }): VNode {
  const value = column.value?.(item);
  const share = column.barTotal && value ? Math.min(1, Math.abs(value) / column.barTotal) : 0;
  return (
    <div
      role="gridcell"
      class={value === undefined ? 'cell' : 'cell number'}
      style={{ width: `${column.width}px`, '--share': share }}
      data-column={column.id}
      data-value={value}
    >
      {column.draw ? column.draw(item) : column.text(item)}
    </div>
  );
}
