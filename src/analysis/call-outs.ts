import { formatFrame } from '../symbols/format-frame.ts';
import { ANONYMOUS } from '../symbols/stack-view.ts';
import {
  type Bytes,
  type Heap,
  MIN_PILED_INSTANCES,
  type ModuleId,
  NO_STACK,
  type Realm,
  type StackId,
} from '../trace/trace.ts';
import { isFinalizerOnly } from './finalizer-only.ts';
import { formatBlocks, formatBytes, formatCount } from './format.ts';
import { type Group, groupSites } from './groups.ts';
import { type HeapRow, listHeaps } from './heap-map.ts';
import { noReuse } from './no-reuse.ts';
import type { RealmSelection, Selection } from './select.ts';
import { framesOf, namesAppLine, placeOf } from './titles.ts';
import { describeOverflow, trapAfterStackLeak } from './traps.ts';

/** Trouble that no table of live blocks shows. */
export interface CallOut {
  kind: 'no-reuse' | 'instances' | 'stack-drift' | 'stack-overflow' | 'failed-allocation' | 'finalized';
  message: string;
  realm?: Realm;
  /** The place to blame, where there is one. */
  stack?: StackId;
  group?: Group;
  /** How much is known to be at stake. */
  bytes?: Bytes;
  /** It is the likely cause of a trap, and so comes before that. */
  explainsTrap?: boolean;
}

/** A line may move the stack pointer a few times on purpose, to keep some scratch space. So may each of several lines. */
const MIN_DROPS_OF_LINE = 5;
const MIN_UNPLACED_DROPS = 16;
/** A program's arguments stay on the stack too, one small step each. A leak takes more steps than that, or more bytes. */
const HARMLESS_DRIFT = { drops: 50, bytes: 4000 };
const MAX_PER_KIND = 5;

export function callOuts(selection: Selection): CallOut[] {
  const heaps = listHeaps(selection);
  return [
    noReuse(selection),
    selection.realms.flatMap(pilingInstances).sort((a, b) => (b.bytes ?? 0) - (a.bytes ?? 0)),
    heaps.flatMap(overflowedStack),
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
    if (heaps.length < MIN_PILED_INSTANCES || (chosen !== undefined && !heaps.includes(realm.heaps[chosen]))) return [];
    const bytes = heaps.reduce((sum, heap) => sum + heap.memoryBytes, 0);
    const { made, stack } = describeMakers(realm, heaps);
    const isHeld = heaps.filter(({ held }) => held).length >= MIN_PILED_INSTANCES;
    const advice = isHeld
      ? 'Reuse one, or drop every reference to the old ones.'
      : 'They may only be waiting for the garbage collector.';
    const message =
      `${formatCount(heaps.length)} instances of ${realm.modules[module].name} have not been collected, with ` +
      `${formatBytes(bytes)} of linear memory between them. ${made}${advice}`;
    return [{ kind: 'instances', realm, stack, bytes: isHeld ? bytes : undefined, message }];
  });
}

/** Glue often makes an instance in a callback, far from the app's call. The line that first used it is then the best lead. */
function describeMakers(realm: Realm, heaps: Heap[]): { made: string; stack?: StackId } {
  const created = heaps.map(({ createdStack = NO_STACK }) => createdStack);
  const firstUses = new Map<Heap, StackId>();
  const piled = new Set(heaps);
  const isKnown = 2 * created.filter((stack) => namesAppLine(realm, stack)).length > heaps.length;
  for (const { heap, stack } of isKnown ? [] : realm.sites) {
    const used = realm.heaps[heap];
    if (piled.has(used) && !firstUses.has(used) && namesAppLine(realm, stack)) firstUses.set(used, stack);
  }
  const rows = (firstUses.size > 0 ? [...firstUses.values()] : created).map((stack) => ({ stack, count: 1, bytes: 0 }));
  const [maker] = byPlace(realm, rows);
  if (!maker) return { made: '' };
  // A helper that loads the module is seldom the mistake. Calling it again and again is.
  const [caller] = byPlace(realm, rows, (_, stack) =>
    placeOf(realm, stack) === maker.place ? outerPlaceOf(realm, stack) : undefined,
  );
  const share = caller && caller.count < maker.count ? ` ${formatCount(caller.count)} of them` : '';
  const under = caller && 2 * caller.count > maker.count ? `,${share} under ${caller.place}` : '';
  const count = maker.count < heaps.length ? formatCount(maker.count) : 'All';
  const verb = `${maker.count > 1 ? 'were' : 'was'} ${firstUses.size > 0 ? 'first used' : 'made'}`;
  return { made: `${count} ${verb} in ${maker.place}${under}. `, stack: under ? caller.stack : maker.stack };
}

/** The nearest named function of the app's beyond those that `placeOf` gives. */
function outerPlaceOf(realm: Realm, stack: StackId): string | undefined {
  const named = framesOf(realm, stack).filter((frame) => frame.kind === 'app' && frame.function !== ANONYMOUS);
  const outer = named.find((frame) => frame.function !== named[0].function);
  return outer && formatFrame(outer, { short: true });
}

function driftingStack({ realm, name, heap }: HeapRow): CallOut[] {
  const { stackPointer, collectedAt, module } = heap;
  // An instance that is made for one task goes before its stack runs out.
  const isOneOfMany = (): boolean => realm.heaps.some((other) => other !== heap && other.module === module);
  if (!stackPointer?.drops || (collectedAt !== undefined && isOneOfMany())) return [];
  const { first, last, drops, leaks = [] } = stackPointer;
  const lines = byPlace(realm, leaks);
  const line = lines.find(({ count }) => count >= MIN_DROPS_OF_LINE);
  const unplaced = lines.reduce((left, { count }) => left - count, drops);
  const mostAlike = leaks.reduce((most, { count }) => Math.max(most, count), 0) + unplaced;
  const isHarmless = mostAlike < HARMLESS_DRIFT.drops && first - last < HARMLESS_DRIFT.bytes;
  if (last >= first || isHarmless || (!line && unplaced < MIN_UNPLACED_DROPS)) return [];
  const [worst] = lines.filter(({ count }) => line && count > 1).sort((a, b) => b.bytes - a.bytes);
  const culprit = worst
    ? `Stack leak: ${worst.place} leaks ${formatBytes(Math.round(worst.bytes / worst.count))} of shadow stack at a time. `
    : '';
  const trapped = trapAfterStackLeak(realm, heap, worst?.stack, MIN_DROPS_OF_LINE);
  const message =
    `${culprit}The stack pointer of ${name} has sunk by ${formatBytes(first - last)} between calls` +
    `${trapped ? `. ${trapped}` : ', and the stack will overflow.'} ` +
    'Look for a stackAlloc with no stackRestore, or an exception thrown through Wasm.';
  return [
    { kind: 'stack-drift', realm, stack: worst?.stack, bytes: first - last, explainsTrap: Boolean(trapped), message },
  ];
}

/** It need not trap: it overwrites the data below it. If it did, the trap's own sentence tells of it. */
function overflowedStack({ realm, name, heap: { overflow, trap } }: HeapRow): CallOut[] {
  if (!overflow || trap?.overflow) return [];
  const message = `Stack overflow: the shadow stack of ${name} ${describeOverflow(realm, overflow)}`;
  return [{ kind: 'stack-overflow', realm, stack: overflow.stack, bytes: Number.POSITIVE_INFINITY, message }];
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
function byPlace(realm: Realm, rows: Tallied[], nameOf = placeOf): (Tallied & { place: string })[] {
  const places = new Map<StackId, string | undefined>();
  const sums = new Map<string, Tallied & { place: string }>();
  for (const { stack, count, bytes } of rows) {
    if (!places.has(stack)) places.set(stack, nameOf(realm, stack));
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
    sites: part.sites.filter((row) => row.finalizedCount > 0 && !isFinalizerOnly(row)),
  }));
  return groupSites({ realms }, 'title')
    .sort((a, b) => b.finalizedBytes - a.finalizedBytes)
    .map((group) => ({
      kind: 'finalized',
      realm: group.sites[0].realm,
      group,
      message:
        `Only a finalizer freed ${formatBlocks(group, 'finalizedBytes', 'finalizedCount')} ` +
        `from ${group.location ? formatFrame(group.location, { short: true }) : group.title}: ` +
        'a forgotten free() that the garbage collector hid.',
    }));
}
