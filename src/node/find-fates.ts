import type { Ledger } from '../heap/ledger.ts';
import { type FindOptions, type HeapObjects, openHeaps, type Scanned } from '../scan/find-objects.ts';
import type { Referrer } from '../scan/references.ts';
import type { Milliseconds, ObjectState, Owner, SiteId } from '../trace/trace.ts';
import { scanHeaps } from './scan-process.ts';

/** What a scan saw of the blocks of one site, or of one kind. */
export interface Seen {
  /** `part`: they are no objects, but parts of one or the module's own data. */
  fate: 'held' | 'dropped' | 'part';
  heldCount: number;
  newestAt: Milliseconds;
  /** Of the newest that is held. */
  owner?: Owner;
  /** Set if only their owner's table has their wrappers. */
  listing?: Referrer;
}

export interface Question<Key> extends Pick<FindOptions, 'skipsStack'> {
  /** The one that is allocating. */
  site: SiteId;
  keyOf(site: SiteId): Key;
  needsSnapshot?: boolean;
}

const isHeld = (state: ObjectState | undefined): boolean => state === 'held' || state === 'shared';

/**
 * What has become of the earlier blocks in one heap, by the key of their site. It runs inside a call that allocates for
 * `site`, and takes a snapshot only if linear memory and wrappers do not explain the blocks with that site's key.
 */
export function findFates<Key>(
  tracer: Scanned,
  { site, keyOf, needsSnapshot, skipsStack }: Question<Key>,
): { fates: Map<Key, Seen>; tookSnapshot: boolean } {
  const { ledger } = tracer;
  const heaps = openHeaps(tracer).filter(({ heap }) => heap.id === ledger.sites.rows[site].heap);
  const isOpen = (objects: HeapObjects): boolean =>
    needsSnapshot || !fatesIn(ledger, objects, keyOf, false).some(([key]) => key === keyOf(site));
  const { found, references } = scanHeaps(tracer, heaps, isOpen, { isInCall: true, skipsStack });
  const tookSnapshot = references !== undefined;
  return { fates: new Map(found.flatMap((objects) => fatesIn(ledger, objects, keyOf, tookSnapshot))), tookSnapshot };
}

function fatesIn<Key>(
  ledger: Ledger,
  objects: HeapObjects,
  keyOf: (site: SiteId) => Key,
  hasSnapshot: boolean,
): [Key, Seen][] {
  const { blocks, states, owner: firstOf } = objects;
  const { site, time } = ledger.blocks;
  const byKey = new Map<Key, number[]>();
  blocks.row.forEach((row, block) => {
    const key = keyOf(site[row]);
    if (!byKey.get(key)?.push(block)) byKey.set(key, [block]);
  });
  return [...byKey].flatMap(([key, all]): [Key, Seen][] => {
    if (all.length < 2) return [];
    // The newest are in the locals of the running call, which no scan can see.
    all.sort((a, b) => time[blocks.row[a]] - time[blocks.row[b]]);
    // Objects that the module links to each other look like parts of one of them, and share its state.
    const own = new Set(all);
    const stateOf = (block: number): ObjectState | undefined =>
      own.has(firstOf[block]) ? states.get(firstOf[block]) : undefined;
    const found = all.slice(0, Math.floor((2 * all.length) / 3)).flatMap((block) => stateOf(block) ?? []);
    const newestAt = time[blocks.row[all[all.length - 1]]];
    if (found.length === 0) return [[key, { fate: 'part', heldCount: 0, newestAt }]];
    // Inside a call, a block that the snapshot shows no holder for is `unknown` too.
    if (!hasSnapshot && found.includes('unknown')) return [];
    const held = all.filter((block) => isHeld(stateOf(block)));
    const owner = held.length > 0 ? objects.ownerOf(held[held.length - 1]) : undefined;
    const fate = found.every(isHeld) ? 'held' : 'dropped';
    // The newest may be in use.
    const listing = all.slice(0, -1).every(objects.listingOf) ? objects.listingOf(all[0]) : undefined;
    return [[key, { fate, heldCount: held.length, newestAt, owner, listing }]];
  });
}
