import type { VNode } from 'preact';
import type { Trace } from '../../src/trace/trace.ts';
import { useStore } from '../state/context.ts';
import { openTrace } from '../state/file-actions.ts';
import { Button } from '../widgets/controls.tsx';
import { FileChooser } from '../widgets/file-chooser.tsx';
import { EmptyState } from '../widgets/messages.tsx';

export function hasContent({ realms }: Trace): boolean {
  return realms.some((realm) => realm.modules.length + realm.heaps.length + realm.audits.length > 0);
}

/** Stands in for the views while there is nothing to show, and says what to do about that. */
export function Welcome(): VNode {
  const store = useStore();
  const { live } = store;
  const open = (
    <FileChooser onFile={(file) => openTrace(store, file)}>
      {(choose) => (
        <Button look={live ? 'outlined' : 'primary'} onClick={choose}>
          Open a trace…
        </Button>
      )}
    </FileChooser>
  );
  if (!live && store.running?.status.value.state === 'tracing') {
    return (
      <EmptyState title="No WebAssembly in this command yet">
        Tracing is on. A process appears here once it has loaded a module.
      </EmptyState>
    );
  }
  if (!live) {
    return store.opened.value || store.trace.value.realms.length > 0 ? (
      <EmptyState title="No WebAssembly in this trace" actions={open}>
        The program loaded no module while it was traced. Record it again with the tracer installed first.
      </EmptyState>
    ) : (
      <EmptyState title="No trace is open" actions={open}>
        Drop a file here that you saved from the DevTools tab or recorded with <code>wasm-memory run</code>.
      </EmptyState>
    );
  }

  const status = live.status.value;
  const start = (title: string): VNode => (
    <Button look="primary" onClick={() => store.activity.attempt(() => live.start())}>
      {title}
    </Button>
  );
  switch (status.state) {
    case 'off':
      return (
        <EmptyState title="This site is not being traced" actions={[start('Start tracing'), open]}>
          Tracing reloads the page and shows which lines allocate WebAssembly memory and never free it. It needs no
          rebuild, and stays on for this site until you stop it.
        </EmptyState>
      );
    case 'needs-reload':
      return (
        <EmptyState title="This page loaded before tracing began" actions={start('Reload the page')}>
          Modules can be traced only while they load.
        </EmptyState>
      );
    case 'connecting':
      return <EmptyState title="Waiting for the page…">If this lasts, reload the page.</EmptyState>;
    case 'tracing':
      return (
        <EmptyState title="No WebAssembly on this page yet">
          Tracing is on. Use the part of the app that loads a module, and it appears here.
        </EmptyState>
      );
    case 'crashed':
      return (
        <EmptyState title="The page crashed before it loaded a module" actions={start('Reload the page')}>
          Tracing is still on for this site.
        </EmptyState>
      );
    case 'unavailable':
      return (
        <EmptyState title="This page cannot be traced" actions={open}>
          {status.reason}
        </EmptyState>
      );
  }
}
