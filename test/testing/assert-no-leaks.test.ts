import { beforeEach, describe, expect, it, vi } from 'vitest';
import { withLabel } from '../../src/api/index.ts';
import { assertNoLeaks, mute } from '../../src/api/testing.ts';
import { gc } from '../support/gc.ts';
import { loadToy, type Toy } from './toy.ts';

let c: Toy;
beforeEach(() => {
  c = loadToy();
});

const healthy = () => c.free(c.malloc(100));
const forgetful = () => c.malloc(48);

describe('assertNoLeaks', () => {
  it('runs the warm-up and then the rounds', () => {
    const work = vi.fn(healthy);
    const result = assertNoLeaks(work, { warmup: 2, rounds: 5 });
    expect(work.mock.calls).toEqual([[0], [1], [2], [3], [4], [5], [6]]);
    expect(result).toMatchObject({ warmup: 2, rounds: 5, waitedForFinalizers: false });
  });

  it('says how many bytes each round leaves, where, and that it did not wait', () => {
    expect(() => assertNoLeaks(() => [healthy(), forgetful(), forgetful()])).toThrow(
      /96 bytes in 2 blocks per round.*at forgetful .*not wait for finalizers/s,
    );
  });

  it('waits for each round of async work', async () => {
    const later = (work) => async () => work(await c.malloc(48));
    await assertNoLeaks(later(c.free));
    await expect(assertNoLeaks(later(() => {}))).rejects.toThrow(/48 bytes in 1 block per round/);
  });

  it('passes a singleton and a cache that fills', () => {
    const cache = [];
    const work = (round) => {
      if (round === 70) c.malloc(1000);
      if (cache.push(c.malloc(32)) > 50) c.free(cache.shift());
    };
    expect(() => assertNoLeaks(work)).not.toThrow();
  });

  it('passes a full cache that only turns over', () => {
    const cache = Array.from({ length: 500 }, () => c.malloc(32));
    const turnOver = () => {
      c.free(cache.shift());
      cache.push(c.malloc(32));
    };
    expect(() => assertNoLeaks(turnOver)).not.toThrow();
  });

  it('fails an older block that every round makes larger', () => {
    let log = c.malloc(16);
    const append = (round) => {
      log = c.realloc(log, 32 + 16 * round);
    };
    expect(() => assertNoLeaks(append)).toThrow(/16 bytes.* per round.*at append /s);
  });

  it('fails a violation, even in the warm-up', () => {
    expect(() => assertNoLeaks((round) => (round ? healthy() : c.free(0x20000)))).toThrow(/unallocated-free/);
  });

  it('neither counts muted blocks nor lets them hide a leak', () => {
    assertNoLeaks(() => mute(forgetful));
    expect(() => assertNoLeaks(() => [c.free(mute(forgetful)), forgetful()])).toThrow(/48 bytes in 1 block per round/);
  });

  it.each([
    ['a label', 'interned'],
    ['a function', ['forgetful']],
    ['a pattern', /^forget/g],
    ['a predicate', ({ label }) => label === 'interned'],
  ])('ignores a site by %s, and no other', (_, ignore) => {
    const known = () => withLabel('interned', forgetful);
    assertNoLeaks(known, { ignore });
    expect(() => assertNoLeaks(() => [known(), c.malloc(5)], { ignore })).toThrow(/ 5 bytes in 1 block per round/);
  });

  it('matches a file only with text that looks like a path', () => {
    assertNoLeaks(forgetful, { ignore: 'assert-no-leaks.test.ts' });
    expect(() => assertNoLeaks(forgetful, { ignore: 'assert-no-leaks' })).toThrow(/per round/);
  });

  it.each([{ rounds: 1 }, { rounds: 2.5 }, { warmup: -1 }, { rounds: '9' }, { ignore: 3 }, { ignore: '' }])(
    'refuses %o',
    (options) => {
      expect(() => assertNoLeaks(healthy, options)).toThrow(new RegExp(`\`${Object.keys(options)}\` must be`));
    },
  );
});

describe('blocks that only a finalizer frees', () => {
  const registry = new FinalizationRegistry((release) => release());
  function wrapped() {
    registry.register({}, c.free.bind(null, c.malloc(48)));
  }

  it('are leaks unless it waits, even if the collector happens to run', async () => {
    const collecting = async () => {
      wrapped();
      gc();
      await new Promise(setImmediate);
    };
    await expect(assertNoLeaks(collecting, { warmup: 0, rounds: 6 })).rejects.toThrow(/48 bytes in 1 block per round/);
  });

  it('pass when it waits', async () => {
    expect(await assertNoLeaks(wrapped, { waitForFinalizers: true })).toMatchObject({ waitedForFinalizers: true });
  });

  it('hide no other leak when it waits', async () => {
    await expect(assertNoLeaks(() => [wrapped(), c.malloc(5)], { waitForFinalizers: true })).rejects.toThrow(
      / 5 bytes in 1 block per round.*Waited for finalizers/s,
    );
  });

  it('include those of an instance that was dropped', async () => {
    const options = { warmup: 0, rounds: 6 };
    const work = () => void loadToy().malloc(8);
    expect(() => assertNoLeaks(work, options)).toThrow(/8 bytes in 1 block per round/);
    await assertNoLeaks(work, { ...options, waitForFinalizers: true });
  });
});
