// Gives each block of a heap to one owner, taking the evidence from the strongest to the weakest:
//
//   1. Static data, then what JavaScript holds, take all that they reach by strong pointers.
//   2. What they reach only by weak pointers is in doubt, and stays theirs unless step 3 or 4 has a better claim.
//   3. What only a finalizer knows of takes what it reaches.
//   4. Of the rest, a block that nothing else leads to is a lost object.
//   5. A block in doubt whose like are lost or left to finalizers becomes an object too, and stays in doubt.

import type { ObjectState, SiteId } from '../trace/trace.ts';
import { type Index, Strength } from './blocks.ts';
import { type Handles, Retention } from './handles.ts';
import type { Pointers } from './pointers.ts';

const NOBODY = -1;
export const MODULE = -2;

export interface HeapEvidence {
  pointers: Pointers;
  handles: Handles;
  /** By block. */
  site: Int32Array;
  time: Float64Array;
  /** Whether a site never made two blocks in one call, so that none of its blocks is a part of another. */
  makesOnePerCall(site: SiteId): boolean;
  /** The same for sites whose blocks are objects of one kind. */
  kindOf(site: SiteId): unknown;
  /** Whether every pointer could be seen. If not, an object is lost only if its wrapper is known to be gone. */
  isComplete: boolean;
  /** Otherwise complete evidence may have missed this many. */
  unseenCount: number;
}

export interface Ownership {
  /** By block: the first block of its object, or `MODULE`. */
  owner: Int32Array;
  /** By first block. */
  states: Map<Index, ObjectState>;
  /** First blocks. See `ObjectGroup.inDoubt`. */
  inDoubt: Set<Index>;
}

export function findOwners(evidence: HeapEvidence): Ownership {
  const { pointers, handles, site, time, makesOnePerCall, kindOf, isComplete, unseenCount } = evidence;
  const { retention, leader } = handles;
  const owner = new Int32Array(retention.length).fill(NOBODY);
  const states = new Map<Index, ObjectState>();
  const walk = new Walker(pointers);
  const where = (test: (block: Index) => boolean): Index[] => {
    const found: Index[] = [];
    for (let block = 0; block < owner.length; block++) if (test(block)) found.push(block);
    return found;
  };
  const byAge = (a: Index, b: Index): number => time[a] - time[b];
  const isFree = (block: Index): boolean => owner[block] === NOBODY;

  /** The older of two objects gets what they share: a statement points to its database, and does not own it. */
  function makeObjects(blocks: Index[], stateOf: (block: Index) => ObjectState): Index[] {
    for (const block of blocks) owner[block] = block;
    for (const block of blocks) {
      if (leader[block] !== block && owner[leader[block]] === leader[block]) owner[block] = leader[block];
      else states.set(block, stateOf(block));
    }
    return blocks.sort(byAge);
  }
  const claim = (blocks: Index[], mayEnter: (block: Index, isStrong: boolean) => boolean): void => {
    for (const block of blocks) walk.spread(owner, block, mayEnter);
  };
  const strongly = (_: Index, isStrong: boolean): boolean => isStrong;

  const held = makeObjects(
    where((block) => retention[block] >= Retention.unseen),
    (block) => (retention[block] === Retention.held ? 'held' : 'unknown'),
  );
  // A wrapper in its owner's table counts as held if the module still reaches its block, so walks stop there at first.
  const listed = where((block) => retention[block] === Retention.listed);
  const statics = where((block) => isFree(block) && pointers.fromRoots[block] === Strength.strong);
  for (const block of statics) owner[block] = MODULE;
  claim(statics.concat(held), strongly);
  const reached = listed.filter((block) => !isFree(block));
  if (reached.length > 0) {
    for (const block of where((at) => retention[at] < Retention.unseen)) owner[block] = NOBODY;
    for (const block of statics) owner[block] = MODULE;
    claim(
      statics.concat(
        held,
        makeObjects(reached, () => 'held'),
      ),
      strongly,
    );
  }
  for (const block of sharedBlocks(pointers, owner, retention)) states.set(owner[block], 'shared');

  const doubt = owner.slice();
  for (const block of where((at) => !isFree(at))) walk.spread(doubt, block, () => true);
  const byChance = where((at) => doubt[at] === NOBODY && (pointers.fromRoots[at] > 0 || handles.isDoubtful[at] > 0));
  for (const block of byChance) doubt[block] = MODULE;
  for (const block of byChance) walk.spread(doubt, block, () => true);
  const isUnreached = (block: Index): boolean => isFree(block) && doubt[block] === NOBODY;
  const surely = (block: Index, isStrong: boolean): boolean => isStrong || doubt[block] === NOBODY;

  // A refcounted object may outlive a wrapper that was released properly, so one that the module holds is not left.
  const isLeft = (block: Index): boolean =>
    retention[block] === Retention.unfinalized
      ? isFree(block)
      : retention[block] === Retention.pending && handles.sighting[block] !== undefined;
  const leftSites = new Set(where(isLeft).map((block) => site[block]));
  const mayBeLeft = where((at) => retention[at] === Retention.unfinalized && !isFree(at) && leftSites.has(site[at]));
  claim(
    makeObjects(where(isLeft), () => 'finalizer'),
    surely,
  );
  const unsighted = where((block) => retention[block] === Retention.pending && isFree(block));
  claim(
    makeObjects(unsighted, () => 'finalizer'),
    surely,
  );

  const isDropped = (block: Index): boolean => retention[block] !== Retention.none;
  const findSources = (): Index[] => {
    const unreached = where(isUnreached);
    const counts = countBySite(unreached, site);
    const rarity = (block: Index): number => counts.get(site[block]) ?? 0;
    // A cycle goes by the block that had a wrapper, and a tree whose nodes know their parents by its one root.
    unreached.sort((a, b) => Number(isDropped(b)) - Number(isDropped(a)) || rarity(a) - rarity(b) || byAge(a, b));
    return walk.sourcesAmong(unreached);
  };
  let sources = findSources();
  const sourceCounts = countBySite(sources, site);
  const mayBeHeld = (block: Index): boolean =>
    !isDropped(block) && (!isComplete || (sourceCounts.get(site[block]) ?? 1) <= unseenCount);
  if (sources.some(mayBeHeld)) {
    claim(
      makeObjects(sources.filter(mayBeHeld), () => 'unknown'),
      surely,
    );
    sources = findSources();
  }
  // Lost objects point to each other, by design or by a stale word. Each that had a wrapper or a call of its own counts.
  const isSource = new Set(sources);
  const lostSites = new Set(sources.map((block) => site[block]));
  const isAlike = (block: Index): boolean =>
    lostSites.has(site[block]) && !mayBeHeld(block) && (isDropped(block) || makesOnePerCall(site[block]));
  // A module may also link all its objects of one kind, such as open files, whichever lines made them.
  const lostKinds = new Set([...lostSites].map(kindOf));
  const isOfLostKind = (block: Index): boolean =>
    !isDropped(block) && !mayBeHeld(block) && makesOnePerCall(site[block]) && lostKinds.has(kindOf(site[block]));
  const lost = makeObjects(
    where((block) => isSource.has(block) || (isUnreached(block) && (isAlike(block) || isOfLostKind(block)))),
    () => 'lost',
  );
  const doubted = makeObjects([...mayBeLeft, ...where((block) => isFree(block) && isAlike(block))], () => 'unknown');
  claim([...lost, ...doubted], surely);

  for (const block of where(isFree)) owner[block] = doubt[block] === NOBODY ? MODULE : doubt[block];
  return { owner, states, inDoubt: new Set(doubted) };
}

function countBySite(blocks: Index[], site: Int32Array): Map<number, number> {
  const counts = new Map<number, number>();
  for (const block of blocks) counts.set(site[block], (counts.get(site[block]) ?? 0) + 1);
  return counts;
}

/** The blocks that JavaScript holds and that the module points to as well, from outside their own object. */
function sharedBlocks({ first, targets, fromRoots }: Pointers, owner: Int32Array, retention: Uint8Array): Index[] {
  const shared: Index[] = [];
  for (let block = 0; block < owner.length; block++) {
    if (retention[block] >= Retention.unseen && fromRoots[block] === Strength.strong) shared.push(block);
    for (let at = first[block]; owner[block] !== NOBODY && at < first[block + 1]; at++) {
      const target = targets[at] >>> 1;
      if (targets[at] & 1 && retention[target] >= Retention.unseen && owner[target] !== owner[block])
        shared.push(target);
    }
  }
  return shared;
}

class Walker {
  private readonly stack: Int32Array;

  constructor(private readonly pointers: Pointers) {
    this.stack = new Int32Array(pointers.fromRoots.length + 1);
  }

  /** Gives the mark of `start` to all that it reaches through unmarked blocks. */
  spread(marks: Int32Array, start: Index, mayEnter: (block: Index, isStrong: boolean) => boolean): void {
    const { stack } = this;
    const { first, targets } = this.pointers;
    stack[0] = start;
    for (let depth = 1; depth > 0; ) {
      const block = stack[--depth];
      for (let at = first[block]; at < first[block + 1]; at++) {
        const target = targets[at] >>> 1;
        if (marks[target] !== NOBODY || !mayEnter(target, (targets[at] & 1) === 1)) continue;
        marks[target] = marks[start];
        stack[depth++] = target;
      }
    }
  }

  /**
   * The earliest of `blocks` in each cycle that no other of them leads to. A walk can only be reached from one that
   * started after it, so those that survive a second round in reverse are the sources.
   */
  sourcesAmong(blocks: Index[]): Index[] {
    const marks = new Int32Array(this.stack.length).fill(MODULE);
    const startsOf = (order: Index[]): Index[] => {
      for (const block of blocks) marks[block] = NOBODY;
      return order.filter((block) => {
        if (marks[block] !== NOBODY) return false;
        marks[block] = block;
        this.spread(marks, block, () => true);
        return true;
      });
    };
    return startsOf(startsOf(blocks).reverse());
  }
}
