import type { VNode } from 'preact';
import { useEffect, useErrorBoundary, useState } from 'preact/hooks';
import { MemoryPane } from '../charts/memory-pane.tsx';
import { useStore } from '../state/context.ts';
import { openDropped } from '../state/file-actions.ts';
import { Button } from '../widgets/controls.tsx';
import { EmptyState } from '../widgets/messages.tsx';
import { Notices } from './notices.tsx';
import { SettingsPane } from './settings-pane.tsx';
import { StatusBar } from './status-bar.tsx';
import { Tabs } from './tabs.tsx';
import { Toolbar } from './toolbar.tsx';
import { hasContent, Welcome } from './welcome.tsx';

export function App(): VNode {
  const store = useStore();
  const [dragging, setDragging] = useState(false);
  const onDragOver = (event: DragEvent): void => {
    if (!event.dataTransfer?.types.includes('Files')) return;
    event.preventDefault();
    setDragging(true);
  };
  const onDrop = (event: DragEvent): void => {
    const file = event.dataTransfer?.files[0];
    setDragging(false);
    if (!file) return;
    event.preventDefault();
    openDropped(store, file);
  };
  return (
    <main
      class={dragging ? 'panel dragging' : 'panel'}
      onDragOver={onDragOver}
      onDragLeave={() => setDragging(false)}
      onDrop={onDrop}
      onKeyDownCapture={() => store.pacer.hold()}
      onPointerDownCapture={() => store.pacer.hold()}
    >
      <h1 class="unseen">Wasm Memory</h1>
      <Toolbar />
      <SettingsPane />
      <Notices />
      <Body />
      <StatusBar />
    </main>
  );
}

function Body(): VNode {
  const store = useStore();
  const [error, retry] = useErrorBoundary();
  useEffect(() => store.opened.subscribe(retry), []);
  if (error) {
    const reset = (): void => {
      store.showEverything();
      store.tab.value = 'suspects';
      retry();
    };
    return (
      <EmptyState title="This view failed" actions={<Button onClick={reset}>Reset the view</Button>}>
        {String(error)}. The trace is intact and can still be saved from the toolbar.
      </EmptyState>
    );
  }
  if (!hasContent(store.trace.value)) return <Welcome />;
  return (
    <div class="body" aria-busy={store.isFiltering}>
      <MemoryPane />
      <Tabs />
    </div>
  );
}
