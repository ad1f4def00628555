import type { VNode } from 'preact';
import { FILTER_SYNTAX } from '../../src/analysis/filter.ts';
import { useStore } from '../state/context.ts';
import { Popover } from '../widgets/controls.tsx';
import { Icon } from '../widgets/icon.tsx';

export const FILTER_HINTS_ID = 'filter-hints';

export function FilterBox(): VNode {
  const { filterText, filter } = useStore();
  const onKeyDown = (event: KeyboardEvent): void => {
    if (event.key !== 'Escape' || !filterText.value) return;
    filterText.value = '';
    // DevTools would open its drawer.
    event.stopPropagation();
  };
  return (
    <div class="filter">
      <Icon name="search" />
      <input
        type="search"
        aria-label="Filter"
        placeholder="Filter"
        spellcheck={false}
        autocomplete="off"
        aria-invalid={filter.value.hints.length > 0}
        aria-describedby={FILTER_HINTS_ID}
        value={filterText.value}
        onInput={(event) => {
          filterText.value = event.currentTarget.value;
        }}
        onKeyDown={onKeyDown}
      />
      <Popover label="Search syntax" face={<Icon name="help" />}>
        <dl class="syntax">
          {FILTER_SYNTAX.map(({ example, meaning }) => (
            <div key={example}>
              <dt>
                <code>{example}</code>
              </dt>
              <dd>{meaning}</dd>
            </div>
          ))}
        </dl>
      </Popover>
    </div>
  );
}
