import { describe, expect, it } from 'vitest';
import { findGrowth } from '../../src/testing/growth.ts';

const ROUNDS = 60;

/** `blocksOf(round)` lists what a round allocates: a size, and for how many rounds it is kept. */
function growthOf(blocksOf, rounds = ROUNDS) {
  const spans = Array.from({ length: rounds }, (_, index) => index + 1).flatMap((born) =>
    blocksOf(born).map(({ site = 'a', size = 10, kept = Infinity }) => ({ site, size, born, died: born + kept })),
  );
  return findGrowth(spans, rounds);
}

function seeded(seed) {
  let state = seed * 7919;
  return (limit) => {
    state = (state * 48271) % 2147483647;
    return state % limit;
  };
}

const times = (count, block = {}) => Array.from({ length: count }, () => block);

describe('growth is', () => {
  it.each([2, 3, 7, 60])('a block every round, over %i rounds', (rounds) => {
    expect(growthOf(() => [{ size: 24 }], rounds)).toMatchObject({ bytesPerRound: 24, blocksPerRound: 1 });
  });

  it('a block every tenth round', () => {
    expect(growthOf((round) => times(round % 10 ? 0 : 1))).toMatchObject({ bytesPerRound: 1, blocksPerRound: 0.1 });
  });

  it('a block from a new site each round', () => {
    expect(growthOf((round) => [{ site: round }])).toMatchObject({ blocksPerRound: 1 });
  });

  it('a small leak at the site of a large cache', () => {
    expect(growthOf((round) => times(round < 35 ? 100 : 1))).toMatchObject({ blocksPerRound: 1 });
  });

  it('blocks of no bytes', () => {
    expect(growthOf(() => [{ size: 0 }])).toMatchObject({ bytesPerRound: 0, blocksPerRound: 1 });
  });

  it('a leak that starts when a pool runs dry, at its final rate', () => {
    expect(growthOf((round) => times(round > 30 ? 5 : 0))).toMatchObject({ blocksPerRound: 5 });
  });

  it('a leak that shows only in the last three rounds', () => {
    expect(growthOf((round) => times(round > 57 ? 1 : 0))).toBeDefined();
  });

  it('one block that is replaced by a larger one each round', () => {
    expect(growthOf((round) => [{ size: round * 8, kept: 1 }])).toMatchObject({ bytesPerRound: 8, blocksPerRound: 0 });
  });

  it('a small leak beside large batches, and only the leak is named', () => {
    const batch = (round) => times(round % 5 ? 100 : 0, { site: 'batch', kept: 5 - (round % 5) });
    expect(growthOf((round) => [...batch(round), { site: 'leak' }]).sites).toEqual([
      { site: 'leak', bytesPerRound: 10, blocksPerRound: 1 },
    ]);
  });
});

describe('growth is not', () => {
  it('a singleton, whichever round makes it', () => {
    for (let made = 1; made <= ROUNDS; made++) expect(growthOf((round) => times(+(round === made)))).toBeUndefined();
  });

  it('two singletons', () => {
    expect(growthOf((round) => times(+(round === 30 || round === 50), { site: round }))).toBeUndefined();
  });

  it('a cache that is full after three quarters of the rounds', () => {
    expect(growthOf(() => [{ kept: 45 }])).toBeUndefined();
  });

  it.each([2, 7, 13, 19, 25])('work that is released every %i rounds', (period) => {
    expect(growthOf((round) => [{ kept: period - (round % period) }])).toBeUndefined();
  });

  it('a working set of random count and sizes', () => {
    for (let seed = 1; seed <= 200; seed++) {
      const random = seeded(seed);
      expect(growthOf(() => times(random(100), { size: random(1000), kept: 8 }))).toBeUndefined();
    }
  });

  it('a scratch buffer that keeps its largest size', () => {
    for (let seed = 1; seed <= 200; seed++) {
      const random = seeded(seed);
      let size = 0;
      const largestSoFar = () => {
        size = Math.max(size, random(10_000));
        return [{ size, kept: 1 }];
      };
      expect(growthOf(largestSoFar)).toBeUndefined();
    }
  });
});
