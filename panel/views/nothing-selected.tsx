import type { VNode } from 'preact';
import { formatBytes } from '../../src/analysis/format.ts';
import { untracedGrowth } from '../../src/analysis/growths.ts';
import { formatFrame } from '../../src/symbols/format-frame.ts';
import { useStore } from '../state/context.ts';
import { Button } from '../widgets/controls.tsx';
import { EmptyState } from '../widgets/messages.tsx';

/** For a view without rows: says which of the possible causes it is, and offers the way out. */
export function NothingSelected(): VNode {
  const store = useStore();
  const { narrowed, realms: parts } = store.selection.value;
  const realms = parts.map(({ realm }) => realm);
  const modules = realms.flatMap((realm) => realm.modules);
  const untraced = modules.find((module) => !module.traced);
  const fed = realms.some((realm) => realm.totals.allocCount > 0) || modules.some((module) => module.traced);

  if (untraced && !fed) {
    const showModules = (): void => {
      store.tab.value = 'modules';
    };
    const [line] = untracedGrowth(store.selection.value);
    const grown = line?.location && `${formatFrame(line.location, { short: true })}, by ${formatBytes(line.bytes)}`;
    return (
      <EmptyState
        title={`${untraced.name} is not traced`}
        actions={<Button onClick={showModules}>Show modules</Button>}
      >
        {untraced.reason} The chart shows the size of its memory.{grown && ` It grew most under ${grown}.`}
      </EmptyState>
    );
  }
  if (narrowed) return <NoMatch />;
  if (realms.some((realm) => realm.totals.allocCount > 0)) {
    const hint =
      store.tab.value === 'allocations' ? 'Choose another measure, or use the app some more.' : 'None is live.';
    return <EmptyState title="No blocks to show">{hint}</EmptyState>;
  }
  return (
    <EmptyState title="No allocations yet">
      {store.running ? 'Use the app, and' : 'Record the program while it works, and'} its blocks appear here.
    </EmptyState>
  );
}

export function NoMatch(): VNode {
  const store = useStore();
  return (
    <EmptyState
      title="Nothing matches"
      actions={<Button onClick={() => store.showEverything()}>Show everything</Button>}
    >
      The search, the time range or the chosen heap leaves nothing in this view.
    </EmptyState>
  );
}
