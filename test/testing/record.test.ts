import { beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { reset, snapshot, withLabel } from '../../src/api/index.ts';
import { mute, record, verify } from '../../src/api/testing.ts';
import { loadToy, type Toy } from './toy.ts';

let c: Toy;
beforeEach(() => {
  c = loadToy();
});

describe('record', () => {
  it('lists events in order, to index and to iterate', () => {
    const { events } = record(() => {
      const grown = c.realloc(c.malloc(10), 30);
      c.free(c.calloc(4, 5));
      c.free(grown);
    });
    expect([...events].map(({ kind, size }) => `${kind} ${size}`)).toEqual([
      'alloc 10',
      'realloc 30',
      'alloc 20',
      'free 20',
      'free 30',
    ]);
    expect([events.allocs(), events.reallocs(), events.frees(), events.maxMemoryUsed()]).toEqual([2, 1, 2, 50]);
    expect(events[1].free.address).toBe(events[0].address);
  });

  it('offers the same counts on the recording', () => {
    const recording = record(() => c.free(c.realloc(c.malloc(8), 16)));
    expect([recording.allocs(), recording.reallocs(), recording.frees(), recording.maxMemoryUsed()]).toEqual([
      1, 1, 1, 16,
    ]);
  });

  it('lets each event be tested for its own kind only', () => {
    const { events } = record(() => {
      c.calloc(1, 8);
      c.free(c.realloc(c.malloc(8), 16));
    });
    const tests = ['isAllocZeroedWith', 'isAllocWith', 'isReallocWith', 'isFreeWith'];
    expect(events.map((event) => tests.filter((test) => event[test](() => true)))).toEqual([
      ['isAllocZeroedWith', 'isAllocWith'],
      ['isAllocWith'],
      ['isReallocWith'],
      ['isFreeWith'],
    ]);
    expect(events[1].isAllocWith(({ size }) => size === 9)).toBe(false);
    expect(events[2].isReallocWith(({ free, alloc }) => free.size === 8 && alloc.size === 16)).toBe(true);
  });

  it('gives the alignment, label and stack of each call', () => {
    const rust = loadToy('rust');
    const open = () => withLabel('session', () => rust.__rust_alloc(24, 8));
    const close = (block) => rust.__rust_dealloc(block, 24, 8);
    const [alloc, free] = record(() => close(open())).events;
    expect(alloc).toMatchObject({ size: 24, align: 8, label: 'session', stack: expect.stringContaining('open') });
    expect(free).toMatchObject({ ptr: alloc.address, align: 8, stack: expect.stringContaining('close') });
  });

  it('keeps a failed allocation apart, and the block of a failed realloc live', () => {
    const recording = record(() => {
      c.malloc(2 ** 30);
      c.realloc(c.malloc(8), 2 ** 30);
      c.free(0);
    });
    expect(recording.events.map((event) => event.isFailed())).toEqual([true, false, true]);
    expect(recording.leaks).toMatchObject([{ bytes: 8, count: 1 }]);
  });

  it('lasts until an async function ends, and holds its result', async () => {
    const recording = await record(async () => {
      const block = c.malloc(8);
      await Promise.resolve();
      c.free(block);
      return 'done';
    });
    c.malloc(1);
    expect(recording.events).toHaveLength(2);
    expect(recording.result).toBe('done');
  });

  it('passes on the error of the function', async () => {
    const fail = () => {
      throw new RangeError('mine');
    };
    expect(() => record(fail)).toThrow(RangeError);
    await expect(record(async () => fail())).rejects.toThrow(RangeError);
  });

  it('nests', () => {
    const outer = record(() => {
      c.malloc(1);
      return record(() => c.malloc(2));
    });
    expect([outer.allocs(), outer.result.allocs()]).toEqual([2, 1]);
  });

  it('keeps equal addresses of two heaps apart', () => {
    const other = loadToy();
    const recording = record(() => {
      c.malloc(8);
      other.free(other.malloc(16));
    });
    expect(recording.leaks).toMatchObject([{ bytes: 8 }]);
  });

  it('is not upset by reset()', () => {
    const recording = record(function work() {
      const block = c.malloc(8);
      c.malloc(16);
      reset();
      c.free(block);
    });
    expect(recording.violations).toEqual([]);
    expect(recording.leaks).toMatchObject([{ bytes: 16, stack: expect.stringContaining('work') }]);
  });

  it('says what it needs when given a promise', () => {
    expect(() => record(Promise.resolve())).toThrow(/needs a function.*not the promise/);
  });
});

describe('a block older than the recording', () => {
  it('may be freed, and does not lower the peak', () => {
    const old = c.malloc(1000);
    const recording = record(() => {
      c.free(old);
      c.free(c.malloc(10));
    });
    verify(recording);
    expect(recording.maxMemoryUsed()).toBe(10);
  });

  it('is no leak when it is resized, and counts by what it gained', () => {
    const old = c.malloc(1000);
    const recording = record(() => c.realloc(c.realloc(old, 1100), 1200));
    verify(recording);
    expect(recording.maxMemoryUsed()).toBe(200);
  });
});

describe('verify', () => {
  it('names the bytes, the blocks and the caller of each leak, largest first', () => {
    const small = () => c.malloc(8);
    const large = () => c.malloc(100);
    const recording = record(() => {
      for (const leak of [small, large, large]) leak();
    });
    expect(() => verify(recording)).toThrow(
      /208 bytes in 3 blocks.*200 bytes in 2 blocks.*at large .*8 bytes in 1 block.*at small /s,
    );
  });

  it('counts a block as leaked although it is freed after the recording', () => {
    const recording = record(() => c.malloc(8));
    c.free(recording.result);
    expect(() => verify(recording)).toThrow(/leak/);
  });

  it('shows escapes in a label as text', () => {
    const recording = record(() => withLabel('a\u001b[2Jb', () => c.malloc(8)));
    expect(() => verify(recording)).toThrow(/a\\\w+\[2Jb/);
  });

  it('leaves out ignored leaks', () => {
    const recording = record(() => withLabel('cache', () => c.malloc(8)));
    verify(recording, { ignore: 'cache' });
    expect(() => verify(recording, { ignore: 'other' })).toThrow(/cache/);
  });

  it('fails a condition that returns false, returns a message or throws', () => {
    const recording = record(() => c.free(c.malloc(8)));
    verify(recording, ({ events }) => events.allocs() === 1, [() => {}]);
    const neverAllocates = ({ events }) => events.allocs() === 0;
    expect(() => verify(recording, neverAllocates)).toThrow(/neverAllocates/);
    expect(() => verify(recording, [() => 'too eager'])).toThrow(/too eager/);
    expect(() => verify(recording, { conditions: [() => expect(1).toBe(2)] })).toThrow(/expected 1 to be 2/);
  });

  it('takes a function under any name for a condition, and warns of any other unknown option', () => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    const recording = record(() => c.free(c.malloc(8)));
    expect(() => verify(recording, { 'stays small': () => false, maxBytes: 1 })).toThrow(
      /1 failed condition\..*failed: stays small/s,
    );
    expect(warn.mock.calls).toEqual([[expect.stringContaining('no option `maxBytes`')]]);
  });

  it('still looks for leaks when conditions hold', () => {
    const recording = record(() => c.malloc(8));
    expect(() => verify(recording, () => true)).toThrow(/leak/);
  });

  it('refuses what it cannot judge', () => {
    const recording = record(() => c.free(c.malloc(8)));
    expect(() => verify(recording, async () => false)).toThrow(/synchronous/);
    expect(() => verify(Promise.resolve(recording))).toThrow(/await/);
    expect(() => verify({ events: [] })).toThrow(/record\(\)/);
  });
});

describe('mute', () => {
  it('leaves its work out and returns its result', () => {
    const recording = record(() => mute(() => c.malloc(8)));
    verify(recording);
    expect(recording.events).toEqual([]);
    expect(recording.result).toBeGreaterThan(0);
  });

  it.each([
    ['allocated inside and freed outside', () => c.free(mute(() => c.malloc(8)))],
    [
      'allocated inside and resized outside',
      () =>
        c.realloc(
          mute(() => c.malloc(8)),
          16,
        ),
    ],
    ['allocated outside and freed inside', (block = c.malloc(8)) => mute(() => c.free(block))],
    ['resized inside and freed outside', (block = c.malloc(8)) => c.free(mute(() => c.realloc(block, 16)))],
  ])('reports nothing for a block %s', (_, work) => {
    expect(() => verify(record(() => work()))).not.toThrow();
  });

  it('hides no leak from outside it', () => {
    const recording = record(() => {
      const block = c.malloc(8);
      mute(() => c.realloc(block, 16));
    });
    expect(recording.leaks).toMatchObject([{ bytes: 16 }]);
  });

  it('lasts until an async function ends, and ends on an error', async () => {
    const recording = await record(async () => {
      await mute(async () => {
        await Promise.resolve();
        mute(() => c.malloc(1));
        c.malloc(2);
        throw new Error('mine');
      }).catch(() => {});
      c.malloc(4);
    });
    expect(recording.leaks).toMatchObject([{ bytes: 4 }]);
  });

  it('does not reach into a recording that starts inside it', () => {
    expect(mute(() => record(() => c.malloc(8))).allocs()).toBe(1);
  });

  it('leaves the counters exact', () => {
    const before = snapshot().allocCount;
    mute(() => c.malloc(8));
    expect(snapshot().allocCount).toBe(before + 1);
  });
});
