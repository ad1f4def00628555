import type { Sighting } from '../tracer/wrappers/wrapper-log.ts';
import { type Index, NOWHERE, type SortedBlocks, Strength } from './blocks.ts';
import { BARE, type References, type Referrer } from './references.ts';

/** How strongly JavaScript retains a block, from the weakest to the strongest. */
export const Retention = {
  none: 0,
  /** It had a wrapper, which is gone or is only in a library's table of addresses. */
  dropped: 1,
  /** It had a wrapper with a finalizer, and the wrapper is gone. */
  unfinalized: 2,
  /** A finalizer was seen to be waiting with its address. */
  pending: 3,
  /** Its wrapper is only in another wrapper's table. */
  listed: 4,
  /** It had a wrapper, which was not seen to die. */
  unseen: 5,
  held: 6,
} as const;

const RETENTION_BY_ROUTE: Record<Referrer['via'], number> = {
  chance: Retention.none,
  table: Retention.dropped,
  finalizer: Retention.pending,
  owner: Retention.listed,
  note: Retention.held,
  app: Retention.held,
};

/** What JavaScript has to do with each of a heap's blocks. */
export interface Handles {
  retention: Uint8Array;
  /** Whether a number that may be chance points to it. */
  isDoubtful: Uint8Array;
  /** The blocks whose address is a key of a Map, and that the app can get at only through such Maps. */
  onlyInMaps: Set<Index>;
  sighting: (Sighting | undefined)[];
  referrer: (Referrer | undefined)[];
  /** For one of several blocks that one wrapper points to: the block that stands for them all. */
  leader: Int32Array;
}

export function findHandles(blocks: SortedBlocks, sightings: Sighting[], references?: References): Handles {
  const { length } = blocks;
  const [retention, isDoubtful] = [new Uint8Array(length), new Uint8Array(length)];
  const [sighting, referrer] = [new Array<Sighting | undefined>(length), new Array<Referrer | undefined>(length)];
  const wrapperOf = new Int32Array(length).fill(BARE);
  const [mapKeys, isOutsideMaps] = [new Set<Index>(), new Uint8Array(length)];

  for (const seen of sightings) {
    const index = blocks.find(seen.address);
    if (index === NOWHERE) continue;
    sighting[index] = seen;
    // A snapshot would show a wrapper that lives.
    if (seen.state !== 'dead' && (!references || references.isPartial))
      retention[index] = seen.state === 'held' ? Retention.held : Retention.unseen;
    else retention[index] = seen.finalizer ? Retention.unfinalized : Retention.dropped;
  }

  references?.address.forEach((address, at) => {
    const index = blocks.find(address);
    const strength = index === NOWHERE ? Strength.none : blocks.strength(index, address);
    if (strength === Strength.none) return;
    const [from, wrapper] = [references.referrers[references.referrer[at]], references.wrapper[at]];
    if (from.via === 'chance' || strength === Strength.weak) {
      if (from.via !== 'table' && !blocks.isDeep(index, address)) isDoubtful[index] = 1;
      return;
    }
    if (from.via === 'note' && from.isInMap) mapKeys.add(index);
    if (from.via === 'app' && !from.isInMap) isOutsideMaps[index] = 1;
    if (from.via === 'note' && sighting[index]) return;
    const given = RETENTION_BY_ROUTE[from.via];
    if (given < retention[index] || (given === retention[index] && wrapperOf[index] !== BARE)) return;
    retention[index] = given;
    referrer[index] = from;
    wrapperOf[index] = wrapper;
  });

  // A wrapper that lives gives the real name of a minified class, which goes for the dead ones too.
  const classes = new Map<string, string>();
  sighting.forEach((seen, index) => {
    const type = referrer[index]?.type;
    if (seen?.type && seen.type.length <= 2 && type && type.length > 2) classes.set(seen.type, type);
  });
  for (const seen of classes.size > 0 ? sightings : []) seen.type = classes.get(seen.type) ?? seen.type;

  const leaders = new Map<number, Index>();
  for (let index = 0; index < length; index++) {
    const wrapper = wrapperOf[index];
    if (wrapper !== BARE && (sighting[index] || !leaders.has(wrapper))) leaders.set(wrapper, index);
  }
  const leader = wrapperOf.map((wrapper, index) => (sighting[index] ? index : (leaders.get(wrapper) ?? index)));
  const onlyInMaps = new Set([...mapKeys].filter((index) => !isOutsideMaps[index]));
  return { retention, isDoubtful, onlyInMaps, sighting, referrer, leader };
}
