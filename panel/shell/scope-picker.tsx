import type { VNode } from 'preact';
import { listHeaps } from '../../src/analysis/heap-map.ts';
import { realmTitle } from '../../src/analysis/realm-names.ts';
import type { Trace } from '../../src/trace/trace.ts';
import { useStore } from '../state/context.ts';
import type { Scope } from '../state/store.ts';
import { Select } from '../widgets/controls.tsx';

/** A page that leaks instances has thousands of heaps. The rest are still counted under their realm. */
const MAX_HEAPS_LISTED = 50;
const INDENT = '\u00a0\u00a0\u00a0';

/** Picks a realm, a heap, or all. There is nothing to pick in a trace of one heap. */
export function ScopePicker(): VNode | null {
  const { trace, scope } = useStore();
  const choices = listScopes(trace.value);
  if (choices.length <= 2) return null;
  const keyOf = ({ realm, heap }: Scope): string => `${realm ?? ''}/${heap ?? ''}`;
  return (
    <Select
      label="Realm or heap"
      value={keyOf(scope.value)}
      options={choices.map((choice) => [keyOf(choice.scope), choice.title])}
      onChange={(key) => {
        scope.value = choices.find((choice) => keyOf(choice.scope) === key)?.scope ?? {};
      }}
    />
  );
}

function listScopes(trace: Trace): { scope: Scope; title: string }[] {
  const several = trace.realms.length > 1;
  const scopes = trace.realms.flatMap((realm) => {
    const heaps = listHeaps({ realms: [{ realm }] })
      .slice(0, MAX_HEAPS_LISTED)
      .map(({ id, name }) => ({ scope: { realm: realm.id, heap: id }, title: several ? INDENT + name : name }));
    return several ? [{ scope: { realm: realm.id }, title: realmTitle(realm, trace) }, ...heaps] : heaps;
  });
  return [{ scope: {}, title: 'All heaps' }, ...scopes];
}
