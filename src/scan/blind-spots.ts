// Where the evidence about a heap runs out. An object that may be held there is `unknown`, and a note says why.

import type { Address, Milliseconds, Note } from '../trace/trace.ts';
import { type Index, NOWHERE, type SortedBlocks, Strength } from './blocks.ts';
import { type Handles, Retention } from './handles.ts';
import { MODULE, type Ownership } from './ownership.ts';
import type { Pointers } from './pointers.ts';
import type { References } from './references.ts';

/** Marks the blocks whose addresses were posted to another thread as perhaps held, and returns them. */
export function markPosted(
  { retention }: Handles,
  blocks: SortedBlocks,
  posted: Map<Address, Milliseconds>,
  madeAt: Float64Array,
): Index[] {
  const marked: Index[] = [];
  for (const [address, time] of posted) {
    const block = blocks.find(address);
    if (block === NOWHERE || blocks.strength(block, address) !== Strength.strong) continue;
    if (madeAt[block] > time || retention[block] >= Retention.listed) continue;
    retention[block] = Retention.unseen;
    marked.push(block);
  }
  return marked;
}

/**
 * A block that nothing in linear memory points to is not the module's own data. If all that spared it is a number in
 * JavaScript that may be chance, it becomes an `unknown` object. Returns those.
 */
export function markSparedByChance({ owner, states }: Ownership, { isDoubtful }: Handles, pointers: Pointers): Index[] {
  const isPointedTo = pointers.fromRoots.slice();
  for (let at = 0, end = pointers.first[owner.length]; at < end; at++) isPointedTo[pointers.targets[at] >>> 1] = 1;
  const marked: Index[] = [];
  for (let block = 0; block < owner.length; block++) {
    if (!isDoubtful[block] || isPointedTo[block] || owner[block] !== MODULE) continue;
    owner[block] = block;
    states.set(block, 'unknown');
    marked.push(block);
  }
  return marked;
}

interface Doubts {
  posted: Index[];
  byChance: Index[];
  references?: References;
}

export function blindSpotsOf({ states }: Ownership, { retention }: Handles, doubts: Doubts): Note[] {
  const { unseenCount = 0, unseenPlaces = [] } = doubts.references ?? {};
  const notes: Note[] = [];
  const posted = doubts.posted.filter((block) => states.get(block) === 'unknown');
  if (posted.length > 0) {
    notes.push({
      code: 'posted-pointers',
      text: `The app posted pointers to ${objects(posted.length)} to another thread, and a scan cannot see whether it still has them.`,
    });
  }
  if (doubts.byChance.length > 0) {
    notes.push({
      code: 'chance-pointers',
      text: `Only numbers that look like ordinary data point to ${objects(doubts.byChance.length)}, so a scan cannot tell whether they are lost.`,
    });
  }
  const isSpared = new Set(doubts.byChance);
  const mayBeUnseen = ([first, state]: [Index, string]): boolean =>
    retention[first] === Retention.none && !isSpared.has(first) && (state === 'unknown' || state === 'lost');
  if (unseenCount > 0 && [...states].some(mayBeUnseen)) {
    notes.push({
      code: 'unread-numbers',
      text: `A scan could not read ${unseenPlaces.join(', nor ')}. Up to ${objects(unseenCount)} without a wrapper could be held there.`,
    });
  }
  return notes;
}

function objects(count: number): string {
  return `${count.toLocaleString('en')} ${count === 1 ? 'object' : 'objects'}`;
}
