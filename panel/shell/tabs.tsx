import type { FunctionComponent, VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { formatCount } from '../../src/analysis/format.ts';
import { textWidth } from '../charts/canvas.ts';
import { useStore } from '../state/context.ts';
import type { Store, TabId } from '../state/store.ts';
import { AllocationsView } from '../views/allocations.tsx';
import { AuditsView } from '../views/audits.tsx';
import { CompareView } from '../views/compare.tsx';
import { HeapMapView } from '../views/heap-map.tsx';
import { HistogramsView } from '../views/histograms.tsx';
import { ModulesView } from '../views/modules.tsx';
import { ObjectsView } from '../views/objects.tsx';
import { SuspectsView } from '../views/suspects.tsx';
import { ViolationsView } from '../views/violations.tsx';
import { Popover } from '../widgets/controls.tsx';
import { Icon } from '../widgets/icon.tsx';
import { useViewport } from '../widgets/use-viewport.ts';

interface Tab {
  id: TabId;
  title: string;
  View: FunctionComponent;
  /** Among the last to move into the menu when the row is too short. */
  isMain?: boolean;
  /** Without it, the tab is always there. */
  applies?(store: Store): boolean;
  /** How many things in it need attention. */
  count?(store: Store): number;
}

const TABS: Tab[] = [
  { id: 'suspects', title: 'Suspects', View: SuspectsView, isMain: true },
  { id: 'allocations', title: 'Allocations', View: AllocationsView, isMain: true },
  {
    id: 'violations',
    title: 'Invalid frees',
    View: ViolationsView,
    isMain: true,
    count: ({ violations }) => violations.value.reduce((sum, { violation }) => sum + violation.count, 0),
  },
  { id: 'histograms', title: 'Histograms', View: HistogramsView, isMain: true },
  { id: 'objects', title: 'Objects', View: ObjectsView, isMain: true },
  { id: 'heap-map', title: 'Heap map', View: HeapMapView },
  {
    id: 'audits',
    title: 'Audits',
    View: AuditsView,
    applies: ({ trace }) => trace.value.realms.some((realm) => realm.audits.length > 0),
  },
  { id: 'modules', title: 'Modules', View: ModulesView },
  { id: 'compare', title: 'Compare', View: CompareView },
];

/** In pixels, as the style sheet has them. */
const TAB_PADDING = 14;
const BADGE_PADDING = 16;
const MENU_WIDTH = 26;

export function Tabs(): VNode {
  const store = useStore();
  const tabs = TABS.filter((tab) => tab.applies?.(store) ?? true);
  const current = tabs.find(({ id }) => id === store.tab.value) ?? tabs[0];
  return (
    <div class="tabs">
      <TabStrip tabs={tabs} current={current} />
      <div id="view" class="view" role="tabpanel" aria-labelledby={`tab-${current.id}`}>
        <current.View />
      </div>
    </div>
  );
}

/** Always one row. As in DevTools, the tabs that do not fit are in a menu at its end. */
function TabStrip({ tabs, current }: { tabs: Tab[]; current: Tab }): VNode {
  const store = useStore();
  const { ref, width } = useViewport<HTMLDivElement>();
  const badgeOf = (tab: Tab): string | undefined => {
    const count = tab.count?.(store);
    return count ? formatCount(count) : undefined;
  };
  const shown = tabsThatFit(tabs, current, width, (tab) => {
    const badge = badgeOf(tab);
    return textWidth(tab.title) + TAB_PADDING + (badge ? textWidth(badge) + BADGE_PADDING : 0);
  });
  // A tab that was in the menu exists only after the next render.
  const wantsFocus = useRef(false);
  useLayoutEffect(() => {
    if (wantsFocus.current) document.getElementById(`tab-${current.id}`)?.focus();
    wantsFocus.current = false;
  }, [current]);
  const show = ({ id }: Tab): void => {
    wantsFocus.current = id !== current.id;
    store.tab.value = id;
  };
  const onKeyDown = (event: KeyboardEvent): void => {
    const index = tabs.indexOf(current);
    const target = { ArrowLeft: index - 1, ArrowRight: (index + 1) % tabs.length, Home: 0, End: -1 }[event.key];
    if (target === undefined) return;
    event.preventDefault();
    show(tabs.at(target) ?? current);
  };
  const face = (tab: Tab): VNode => (
    <>
      {tab.title}
      {badgeOf(tab) && <span class="badge">{badgeOf(tab)}</span>}
    </>
  );
  return (
    <div ref={ref} class="tab-strip">
      <div role="tablist" aria-label="Views" onKeyDown={onKeyDown}>
        {shown.map((tab) => (
          <button
            key={tab.id}
            id={`tab-${tab.id}`}
            type="button"
            role="tab"
            aria-selected={tab === current}
            aria-controls="view"
            tabIndex={tab === current ? 0 : -1}
            onClick={() => show(tab)}
          >
            {face(tab)}
          </button>
        ))}
      </div>
      {shown.length < tabs.length && (
        <Popover label="More views" face={<Icon name="more" />}>
          {tabs
            .filter((tab) => !shown.includes(tab))
            .map((tab) => (
              <button key={tab.id} type="button" class="item" onClick={() => show(tab)}>
                {face(tab)}
              </button>
            ))}
        </Popover>
      )}
    </div>
  );
}

function tabsThatFit(tabs: Tab[], current: Tab, width: number, widthOf: (tab: Tab) => number): Tab[] {
  if (tabs.reduce((sum, tab) => sum + widthOf(tab), 0) <= width) return tabs;
  const byNeed = new Set([current, ...tabs.filter((tab) => tab.isMain), ...tabs]);
  let room = width - MENU_WIDTH;
  const kept = [...byNeed].filter((tab) => {
    room -= widthOf(tab);
    return room >= 0 || tab === current;
  });
  return tabs.filter((tab) => kept.includes(tab));
}
