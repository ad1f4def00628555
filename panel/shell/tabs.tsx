import type { FunctionComponent, VNode } from 'preact';
import { formatCount } from '../../src/analysis/format.ts';
import { useStore } from '../state/context.ts';
import type { Store, TabId } from '../state/store.ts';
import { AllocationsView } from '../views/allocations.tsx';
import { AuditsView } from '../views/audits.tsx';
import { CallTreeView } from '../views/call-tree.tsx';
import { CompareView } from '../views/compare.tsx';
import { FlameGraphView } from '../views/flame-graph.tsx';
import { HeapMapView } from '../views/heap-map.tsx';
import { HistogramsView } from '../views/histograms.tsx';
import { ModulesView } from '../views/modules.tsx';
import { DirectionPicker, FramesPicker, GroupingPicker, MeasurePicker } from '../views/pickers.tsx';
import { SuspectsView } from '../views/suspects.tsx';
import { ViolationsView } from '../views/violations.tsx';

interface Tab {
  id: TabId;
  title: string;
  View: FunctionComponent;
  pickers?: FunctionComponent[];
}

const TREE_PICKERS = [FramesPicker, DirectionPicker, MeasurePicker];

const TABS: Tab[] = [
  { id: 'suspects', title: 'Suspects', View: SuspectsView },
  { id: 'allocations', title: 'Allocations', View: AllocationsView, pickers: [GroupingPicker, MeasurePicker] },
  { id: 'flame-graph', title: 'Flame graph', View: FlameGraphView, pickers: TREE_PICKERS },
  { id: 'call-tree', title: 'Call tree', View: CallTreeView, pickers: TREE_PICKERS },
  { id: 'histograms', title: 'Histograms', View: HistogramsView },
  { id: 'heap-map', title: 'Heap map', View: HeapMapView },
  { id: 'violations', title: 'Invalid frees', View: ViolationsView },
  { id: 'audits', title: 'Audits', View: AuditsView },
  { id: 'modules', title: 'Modules', View: ModulesView },
  { id: 'compare', title: 'Compare', View: CompareView, pickers: [GroupingPicker] },
];

export function Tabs(): VNode {
  const store = useStore();
  const audited = store.trace.value.realms.some((realm) => realm.audits.length > 0);
  const tabs = TABS.filter(({ id }) => id !== 'audits' || audited);
  const current = tabs.find(({ id }) => id === store.tab.value) ?? tabs[0];
  const show = (id: TabId): void => {
    store.tab.value = id;
    document.getElementById(`tab-${id}`)?.focus();
  };
  const onKeyDown = (event: KeyboardEvent): void => {
    const index = tabs.indexOf(current);
    const target = { ArrowLeft: index - 1, ArrowRight: (index + 1) % tabs.length, Home: 0, End: -1 }[event.key];
    if (target === undefined) return;
    event.preventDefault();
    show((tabs.at(target) ?? current).id);
  };
  return (
    <div class="tabs">
      <div class="tab-strip">
        <div role="tablist" aria-label="Views" onKeyDown={onKeyDown}>
          {tabs.map((tab) => (
            <button
              key={tab.id}
              id={`tab-${tab.id}`}
              type="button"
              role="tab"
              aria-selected={tab === current}
              aria-controls="view"
              tabIndex={tab === current ? 0 : -1}
              onClick={() => show(tab.id)}
            >
              {tab.title}
              {tab.id === 'violations' && <ViolationCount store={store} />}
            </button>
          ))}
        </div>
        {current.pickers && (
          <div class="pickers">
            {current.pickers.map((Picker) => (
              <Picker key={Picker} />
            ))}
          </div>
        )}
      </div>
      <div id="view" class="view" role="tabpanel" aria-labelledby={`tab-${current.id}`}>
        <current.View />
      </div>
    </div>
  );
}

function ViolationCount({ store }: { store: Store }): VNode | null {
  const count = store.violations.value.reduce((sum, { violation }) => sum + violation.count, 0);
  return count > 0 ? <span class="badge">{formatCount(count)}</span> : null;
}
