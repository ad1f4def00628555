// biome-ignore-all lint/a11y/useSemanticElements: rows are placed by hand, which the parts of a table do not allow
// biome-ignore-all lint/a11y/useFocusableInteractive: the grid has the focus, and names its active row
import type { VNode } from 'preact';
import { IconButton } from '../widgets/controls.tsx';
import { Icon } from '../widgets/icon.tsx';
import { type Column, type Sort, TITLE_COLUMN } from './rows.ts';

interface GridHeaderProps<Item> {
  titleHeader: string;
  columns: Column<Item>[];
  sort: Sort | undefined;
  onSort(sort: Sort): void;
  onCopy(): void;
}

export function GridHeader<Item>({ titleHeader, columns, sort, onSort, onCopy }: GridHeaderProps<Item>): VNode {
  const direction = (id: string): 'descending' | 'ascending' | undefined => {
    if (sort?.column === id) return sort.descending ? 'descending' : 'ascending';
  };
  const sorter = (id: string, title: string): VNode => (
    <button
      type="button"
      class="sorter"
      onClick={() => onSort({ column: id, descending: sort?.column === id ? !sort.descending : id !== TITLE_COLUMN })}
    >
      {title}
      {direction(id) && <Icon name={sort?.descending ? 'open' : 'up'} />}
    </button>
  );
  return (
    <div role="row" class="row header" aria-rowindex={1}>
      <div role="columnheader" class="cell title" aria-sort={direction(TITLE_COLUMN)}>
        {sorter(TITLE_COLUMN, titleHeader)}
        <IconButton icon="copy" label="Copy all rows" onClick={onCopy} />
      </div>
      {columns.map(({ id, title, hint, width, value }) => (
        <div
          key={id}
          role="columnheader"
          class={value ? 'cell number' : 'cell'}
          style={{ width: `${width}px` }}
          title={hint}
          aria-sort={direction(id)}
        >
          {value ? sorter(id, title) : title}
        </div>
      ))}
    </div>
  );
}
