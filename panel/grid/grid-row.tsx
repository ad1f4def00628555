// biome-ignore-all lint/a11y/useSemanticElements: rows are placed by hand, which the parts of a table do not allow
// biome-ignore-all lint/a11y/useFocusableInteractive: the grid has the focus, and names its active row
// biome-ignore-all lint/a11y/useKeyWithClickEvents: the grid handles the keys
import type { VNode } from 'preact';
import { Icon } from '../widgets/icon.tsx';
import { SourceLink } from '../widgets/source-link.tsx';
import type { Line } from './outline.ts';
import type { Column, Row } from './rows.ts';

export const ROW_HEIGHT = 20;
const INDENT = 12;
/** The twisty and the padding around a title. */
const MARGINS = 28;

/** How wide the text of a row without columns may be. */
export function roomAt(depth: number, gridWidth: number): number {
  return gridWidth - MARGINS - depth * INDENT;
}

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
  return (
    <div
      id={id}
      role="row"
      class={`row ${row.tone ?? ''} ${row.isSource ? 'source' : index % 2 && !row.isSentence ? 'odd' : ''}`}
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
        {row.isSource ? <SourceLine row={row} /> : <Title row={row} text={line.part?.text} />}
      </div>
      {item !== undefined && columns.map((column) => <Cell key={column.id} column={column} item={item} />)}
    </div>
  );
}

function Title<Item>({ row, text }: { row: Row<Item>; text?: string }): VNode {
  const { title, location, label, warning, action } = row;
  const detail = row.detail?.();
  return (
    <span class="parts">
      <span class="lead">
        <span class={action ? 'name link' : 'name'} title={title}>
          {text ?? title}
        </span>
        {location && <SourceLink location={location} tabIndex={-1} />}
        {label !== undefined && (
          <span class="chip" title={`Label: ${label}`}>
            {label}
          </span>
        )}
        {warning && (
          <span class="flag" title={warning}>
            <Icon name="warning" />
          </span>
        )}
      </span>
      {warning && <span class="caution">{warning}</span>}
      {detail && (
        <span class="detail" title={detail}>
          {detail}
        </span>
      )}
    </span>
  );
}

function SourceLine<Item>({ row: { title, location } }: { row: Row<Item> }): VNode {
  return (
    <>
      <code class="line-number">{location?.line}</code>
      <code class="name" title={title}>
        {title}
      </code>
    </>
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
