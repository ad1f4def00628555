import { formatFrame } from '../symbols/format-frame.ts';
import type { Realm } from '../trace/trace.ts';
import { formatBytes, formatCount, plural } from './format.ts';
import { type Group, groupSites } from './groups.ts';
import { heapName, listHeaps } from './heap-map.ts';
import type { RealmSelection, Selection } from './select.ts';

/** A leak that no table of live blocks shows. */
export interface CallOut {
  kind: 'instances' | 'stack-drift' | 'finalized';
  message: string;
  realm?: Realm;
  /** The line to blame, where there is one. */
  group?: Group;
}

/** A few instances of a module may be a pool. */
const MIN_INSTANCES = 5;
/** A module may move its stack pointer once or twice on purpose, to keep some scratch space. */
const MIN_DROPS = 3;
const MAX_PER_KIND = 5;

export function callOuts(selection: Selection): CallOut[] {
  return [selection.realms.flatMap(pilingInstances), driftingStacks(selection), finalizedBlocks(selection)].flatMap(
    (found) => found.slice(0, MAX_PER_KIND),
  );
}

/** Goes by name, since an app that instantiates again often compiles again too. */
function pilingInstances({ realm, heap: chosen }: RealmSelection): CallOut[] {
  const piles = new Map<string, { count: number; memoryBytes: number; hasChosen: boolean }>();
  realm.heaps.forEach((heap, id) => {
    if (heap.module === undefined || heap.collectedAt !== undefined) return;
    const name = heapName(realm, id);
    const pile = piles.get(name) ?? { count: 0, memoryBytes: 0, hasChosen: chosen === undefined };
    piles.set(name, {
      count: pile.count + 1,
      memoryBytes: pile.memoryBytes + heap.memoryBytes,
      hasChosen: pile.hasChosen || id === chosen,
    });
  });
  return [...piles]
    .filter(([, { count, hasChosen }]) => hasChosen && count >= MIN_INSTANCES)
    .map(([name, { count, memoryBytes }]) => ({
      kind: 'instances',
      realm,
      message:
        `${formatCount(count)} instances of ${name} have not been collected, with ${formatBytes(memoryBytes)} of ` +
        'linear memory between them. Reuse one, or drop every reference to the old ones.',
    }));
}

function driftingStacks(selection: Selection): CallOut[] {
  return listHeaps(selection).flatMap(({ realm, name, heap: { stackPointer, collectedAt } }): CallOut[] => {
    if (!stackPointer || collectedAt !== undefined) return [];
    const { first, last, drops } = stackPointer;
    if (last >= first || drops < MIN_DROPS) return [];
    const message =
      `The stack pointer of ${name} has sunk by ${formatBytes(first - last)} between calls, and the stack will ` +
      'overflow. Look for a stackAlloc with no stackRestore, or an exception thrown through Wasm.';
    return [{ kind: 'stack-drift', realm, message }];
  });
}

function finalizedBlocks(selection: Selection): CallOut[] {
  const realms = selection.realms.map((part) => ({
    ...part,
    sites: part.sites.filter((row) => row.finalizedCount > 0),
  }));
  return groupSites({ realms }, 'title')
    .sort((a, b) => b.finalizedBytes - a.finalizedBytes)
    .map((group) => ({
      kind: 'finalized',
      realm: group.sites[0].realm,
      group,
      message:
        `Only a finalizer freed ${formatBytes(group.finalizedBytes)} in ${plural(group.finalizedCount, 'block')} ` +
        `from ${group.location ? formatFrame(group.location, { short: true }) : group.title}: ` +
        'a forgotten free() that the garbage collector hid.',
    }));
}
