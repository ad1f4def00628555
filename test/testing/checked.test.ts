import { describe, expect, it, vi } from 'vitest';
import { checked, matchers, record } from '../../src/api/testing.ts';
import { loadToy } from './toy.ts';

expect.extend(matchers);
const c = loadToy();
const healthy = () => c.free(c.malloc(100));
const forgetful = () => c.malloc(48);

describe('checked', () => {
  it('passes on `this`, the arguments, the arity and the result', () => {
    const test = checked(function (a, b) {
      healthy();
      return [this, a, b];
    });
    expect(test.call('suite', 1, 2)).toEqual(['suite', 1, 2]);
    expect(test).toHaveLength(2);
  });

  it('fails a test that leaks', async () => {
    expect(checked(forgetful)).toThrow(/48 bytes/);
    await expect(checked(async () => forgetful(await 0))()).rejects.toThrow(/48 bytes/);
  });

  it('takes conditions', () => {
    expect(checked(healthy, (recording) => recording.maxMemoryUsed() < 100)).toThrow(/condition/i);
  });

  it("prefers the test's own error to the leak that it caused", () => {
    expect(checked(() => expect(forgetful()).toBe(0))).toThrow(/^expected \d+ to be/);
  });

  it('explains a crash that follows a violation', () => {
    const crash = () => {
      c.free(0x20000);
      throw new WebAssembly.RuntimeError('unreachable');
    };
    expect(checked(crash)).toThrow(/unreachable.*unallocated-free/s);
  });

  it('checks a callback test when it calls back', async () => {
    const run = (test) => new Promise((done) => checked(test)(done));
    const later = (release) => (done) => {
      const block = forgetful();
      setImmediate(() => done(release(block)));
    };
    expect(await run(later(c.free))).toBeUndefined();
    expect(await run(later(() => {}))).toMatchObject({ message: expect.stringContaining('48 bytes') });
    expect(await run(later(() => 'own error'))).toBe('own error');
  });

  it('does not mistake a function from a table of cases for a callback', () => {
    expect(() => checked((work) => work())(vi.fn(forgetful))).toThrow(/48 bytes/);
  });

  it.extend({ size: 16 })(
    'lets Vitest find the fixtures that a test asks for',
    checked(({ size }) => {
      c.free(c.malloc(size));
      expect(size).toBe(16);
    }),
  );
});

describe('matchers', () => {
  it('toHaveNoLeaks takes a function, an async function or a recording', async () => {
    expect(healthy).toHaveNoLeaks();
    expect(record(forgetful)).not.toHaveNoLeaks();
    expect(() => expect(forgetful).toHaveNoLeaks()).toThrow(/48 bytes.*forgetful/s);
    expect(() => expect(healthy).not.toHaveNoLeaks()).toThrow(/Expected a leak/);
    await expect(async () => healthy()).toHaveNoLeaks();
    await expect(expect(async () => forgetful()).toHaveNoLeaks()).rejects.toThrow(/48 bytes/);
  });

  it('toPeakAtMost includes its limit, and says who allocated', () => {
    expect(healthy).toPeakAtMost(100);
    expect(() => expect(healthy).toPeakAtMost(99)).toThrow(/at most 99 bytes.* 100 bytes.*at healthy /s);
  });

  it('toAllocateAtMost counts a realloc as an allocation', () => {
    const grow = () => c.realloc(c.malloc(1), 2);
    expect(grow).toAllocateAtMost(2);
    expect(() => expect(grow).toAllocateAtMost(1)).toThrow(/at most 1 allocation.* 2.*at grow /s);
  });

  it('refuse a limit that is no number, negated or not', () => {
    expect(() => expect(healthy).not.toPeakAtMost(undefined)).toThrow(/limit/);
  });
});
