// What holds blocks inside the module: a static variable, or each other.

import { type Address, MIN_REPEATS, type SiteId, type StaticHolder } from '../trace/trace.ts';
import type { Index, SortedBlocks } from './blocks.ts';
import { MODULE, type Ownership } from './ownership.ts';
import type { Pointers } from './pointers.ts';

/** A container has a few words that point into it. */
const MAX_WORDS_PER_SITE = 4;

/**
 * The first blocks of objects that nothing holds, and that one of their parts or a partner points back to. Only a pointer
 * to the very start counts, as `shared_ptr` and `Rc` have: a container's nodes point into the middle of its owner.
 */
export function findCycles(
  buffer: ArrayBufferLike,
  blocks: SortedBlocks,
  { first, targets }: Pointers,
  { owner, states }: Ownership,
): Set<Index> {
  const isLoose = (block: Index): boolean => states.get(block) === 'lost' || states.get(block) === 'unknown';
  const cycles = new Set<Index>();
  const links = new Set<number>();
  for (let block = 0; block < blocks.length; block++) {
    const from = owner[block];
    for (let at = first[block]; isLoose(from) && at < first[block + 1]; at++) {
      const to = targets[at] >>> 1;
      if (!isLoose(to) || (from === to && cycles.has(to)) || blocks.start[block] % 4 !== 0) continue;
      if (!new Uint32Array(buffer, blocks.start[block], blocks.size[block] >>> 2).includes(blocks.start[to])) continue;
      links.add(from * blocks.length + to);
      if (links.has(to * blocks.length + from)) cycles.add(from).add(to);
    }
  }
  return cycles;
}

/** For the module's own blocks: the nearest word of static data that leads to them. */
export function findStatics(
  { first, targets, rootWords }: Pointers,
  { owner }: Ownership,
  siteOf: (block: Index) => SiteId,
): StaticHolder[] {
  const words = new Map([...rootWords].filter(([block]) => owner[block] === MODULE));
  const bySite = new Map<SiteId, Map<Address, number>>();
  // A map's iterator also visits what is added meanwhile, so this goes breadth first.
  for (const [block, word] of words) {
    const counts = bySite.get(siteOf(block)) ?? new Map<Address, number>();
    bySite.set(siteOf(block), counts.set(word, (counts.get(word) ?? 0) + 1));
    for (let at = first[block]; at < first[block + 1]; at++) {
      const target = targets[at] >>> 1;
      if (targets[at] & 1 && owner[target] === MODULE && !words.has(target)) words.set(target, word);
    }
  }
  return Array.from(bySite).flatMap(([site, counts]) => {
    const most = [...counts].sort((a, b) => b[1] - a[1]).slice(0, MAX_WORDS_PER_SITE);
    const isRepeated = most.reduce((sum, [, count]) => sum + count, 0) >= MIN_REPEATS;
    return isRepeated ? most.map(([address, count]) => ({ site, address, count })) : [];
  });
}
