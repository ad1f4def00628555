import { formatFrame } from '../symbols/format-frame.ts';
import { type Bytes, type Heap, type ModuleId, NO_STACK, type Realm, type StackId } from '../trace/trace.ts';
import { formatBytes, formatCount, plural } from './format.ts';
import { type Group, groupSites } from './groups.ts';
import { type HeapRow, listHeaps } from './heap-map.ts';
import type { RealmSelection, Selection } from './select.ts';
import { placeOf } from './titles.ts';

/** Trouble that no table of live blocks shows. */
export interface CallOut {
  kind: 'instances' | 'stack-drift' | 'failed-allocation' | 'finalized';
  message: string;
  realm?: Realm;
  /** The place to blame, where there is one. */
  stack?: StackId;
  group?: Group;
  /** How much is at stake. */
  bytes?: Bytes;
}

/** A few instances of a module may be a pool. */
const MIN_INSTANCES = 5;
/** A line may move the stack pointer a few times on purpose, to keep some scratch space. So may each of several lines. */
const MIN_DROPS_OF_LINE = 5;
const MIN_DROPS = 16;
const MAX_PER_KIND = 5;

export function callOuts(selection: Selection): CallOut[] {
  const heaps = listHeaps(selection);
  return [
    selection.realms.flatMap(pilingInstances).sort((a, b) => (b.bytes ?? 0) - (a.bytes ?? 0)),
    heaps.flatMap(driftingStack),
    heaps.flatMap(failedAllocation),
    finalizedBlocks(selection),
  ].flatMap((found) => found.slice(0, MAX_PER_KIND));
}

/** A file that is compiled again is the same module. Different modules may share a name. */
function pilingInstances({ realm, heap: chosen }: RealmSelection): CallOut[] {
  const piles = new Map<ModuleId, Heap[]>();
  for (const heap of realm.heaps) {
    if (heap.module === undefined || heap.collectedAt !== undefined) continue;
    if (!piles.get(heap.module)?.push(heap)) piles.set(heap.module, [heap]);
  }
  return [...piles].flatMap(([module, heaps]): CallOut[] => {
    if (heaps.length < MIN_INSTANCES || (chosen !== undefined && !heaps.includes(realm.heaps[chosen]))) return [];
    const bytes = heaps.reduce((sum, heap) => sum + heap.memoryBytes, 0);
    const makers = heaps.map(({ createdStack = NO_STACK }) => ({ stack: createdStack, count: 1, bytes: 0 }));
    const [maker] = byPlace(realm, makers);
    const made = maker
      ? `${maker.count < heaps.length ? formatCount(maker.count) : 'All'} were made in ${maker.place}. `
      : '';
    const message =
      `${formatCount(heaps.length)} instances of ${realm.modules[module].name} have not been collected, with ` +
      `${formatBytes(bytes)} of linear memory between them. ${made}Reuse one, or drop every reference to the old ones.`;
    return [{ kind: 'instances', realm, stack: maker?.stack, bytes, message }];
  });
}

function driftingStack({ realm, name, heap: { stackPointer, collectedAt } }: HeapRow): CallOut[] {
  if (!stackPointer || collectedAt !== undefined) return [];
  const { first, last, drops, leaks = [] } = stackPointer;
  const lines = byPlace(realm, leaks);
  const line = lines.find(({ count }) => count >= MIN_DROPS_OF_LINE);
  const unplaced = lines.reduce((left, { count }) => left - count, drops);
  if (last >= first || (!line && unplaced < MIN_DROPS)) return [];
  const culprit = line
    ? `Stack leak: ${line.place} leaks ${formatBytes(line.bytes / line.count)} of shadow stack a call. `
    : '';
  const message =
    `${culprit}The stack pointer of ${name} has sunk by ${formatBytes(first - last)} between calls, and the stack will ` +
    'overflow. Look for a stackAlloc with no stackRestore, or an exception thrown through Wasm.';
  return [{ kind: 'stack-drift', realm, stack: line?.stack, bytes: first - last, message }];
}

/** After a trap, the trap's own sentence tells of it. */
function failedAllocation({ realm, name, heap: { failure, trap } }: HeapRow): CallOut[] {
  if (!failure || trap?.failure) return [];
  const place = placeOf(realm, failure.stack);
  const message = `${name} failed to allocate ${formatBytes(failure.size)}${place ? ` in ${place}` : ''}.`;
  return [{ kind: 'failed-allocation', realm, stack: failure.stack, message }];
}

interface Tallied {
  stack: StackId;
  count: number;
  bytes: Bytes;
}

/** Adds up the rows that name one place, the most frequent first. Those that name none are left out. */
function byPlace(realm: Realm, rows: Tallied[]): (Tallied & { place: string })[] {
  const places = new Map<StackId, string | undefined>();
  const sums = new Map<string, Tallied & { place: string }>();
  for (const { stack, count, bytes } of rows) {
    if (!places.has(stack)) places.set(stack, placeOf(realm, stack));
    const place = places.get(stack);
    if (place === undefined) continue;
    const sum = sums.get(place) ?? { place, stack, count: 0, bytes: 0 };
    sums.set(place, { ...sum, count: sum.count + count, bytes: sum.bytes + bytes });
  }
  return [...sums.values()].sort((a, b) => b.count - a.count);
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
