import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { formatBytes, formatCount, plural } from '../../src/analysis/format.ts';
import { realmTitle } from '../../src/analysis/realm-names.ts';
import type { FoundBy, Module } from '../../src/trace/trace.ts';
import { useStore } from '../state/context.ts';
import { supplySymbols } from '../state/file-actions.ts';
import { Button } from '../widgets/controls.tsx';
import { FileChooser } from '../widgets/file-chooser.tsx';
import { Icon } from '../widgets/icon.tsx';
import { EmptyState } from '../widgets/messages.tsx';
import { AllocatorForm } from './allocator-form.tsx';

const PAGE_LENGTH = 100;

const FOUND_BY: Record<FoundBy, string> = {
  configuration: 'as you named it',
  'debug-names': 'found by its debug names',
  'export-names': 'found by its export names',
  structure: 'found by its structure',
  hooks: 'which the module calls itself',
  host: 'of the module whose memory it shares',
};

export function ModulesView(): VNode {
  const store = useStore();
  const [limit, setLimit] = useState(PAGE_LENGTH);
  const { trace, realms } = store.selection.value;
  const rows = realms.flatMap(({ realm }) => realm.modules.map((module, id) => ({ realm, module, id })));
  if (rows.length === 0) {
    return (
      <EmptyState title="No modules">
        No module was seen loading here. Choose all heaps in the toolbar, or reload the page while it is traced.
      </EmptyState>
    );
  }
  return (
    <div class="modules">
      <ul>
        {rows.slice(0, limit).map(({ realm, module, id }) => (
          <ModuleItem
            key={`${realm.id}/${id}`}
            module={module}
            place={trace.realms.length > 1 ? realmTitle(realm, trace) : undefined}
          />
        ))}
      </ul>
      <p class="foot">
        {rows.length > limit && (
          <Button onClick={() => setLimit(limit + PAGE_LENGTH)}>Show more of {formatCount(rows.length)}</Button>
        )}
        <FileChooser onFile={(file) => supplySymbols(store, file)}>
          {(choose) => <Button onClick={choose}>Add symbols…</Button>}
        </FileChooser>
        <span class="quiet">An unstripped build, a source map or a symbol map gives frames their names and lines.</span>
      </p>
    </div>
  );
}

function ModuleItem({ module, place }: { module: Module; place?: string }): VNode {
  const { live } = useStore();
  const [naming, setNaming] = useState(false);
  const { name, url, byteLength, instanceCount, traced, allocator, foundBy, reason, symbolNote } = module;
  return (
    <li>
      <Icon name={traced ? 'good' : 'warning'} />
      <div>
        <p>
          <b title={url}>{name}</b>{' '}
          <span class="quiet">
            {[formatBytes(byteLength), plural(instanceCount, 'instance'), place].filter(Boolean).join(' · ')}
          </span>
        </p>
        <p>
          {traced
            ? `Traced: ${[allocator, foundBy && FOUND_BY[foundBy]].filter(Boolean).join(', ')}. `
            : `Not traced. ${reason ?? ''} `}
          {live && !naming && (
            <Button look="link" onClick={() => setNaming(true)}>
              {traced ? 'Change the allocator…' : 'Name its allocator…'}
            </Button>
          )}
        </p>
        {symbolNote && <p class="quiet">{symbolNote}</p>}
        {live && naming && <AllocatorForm live={live} module={name} onClose={() => setNaming(false)} />}
      </div>
    </li>
  );
}
