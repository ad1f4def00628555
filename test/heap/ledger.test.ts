import { describe, expect, test } from 'vitest';
import { LEDGER_LIMITS } from '../../src/heap/limits.ts';
import { MAX_POINTS, MAX_ROWS, rowCount } from '../../src/heap/thin-timeline.ts';
import { toRealm } from '../../src/heap/to-realm.ts';
import { NO_STACK, UNKNOWN_SIZE } from '../../src/trace/trace.ts';
import { rig } from './ledger-rig.ts';

describe('violations', () => {
  test('a double free has the stacks of the allocation and of both frees', () => {
    const { heap, ledger, at } = rig();
    heap.allocate(64, 10, 0, at('open'));
    heap.free(64, UNKNOWN_SIZE, 0, at('close'));
    heap.free(64, UNKNOWN_SIZE, 0, at('expire'));
    heap.free(64, UNKNOWN_SIZE, 0, at('expire'));
    expect(toRealm(ledger).violations).toMatchObject([
      { kind: 'double-free', count: 2, size: 10, allocStack: at('open'), freeStack: at('close'), stack: at('expire') },
    ]);
    expect(ledger.totals.freeCount).toBe(1);
  });

  test.each([
    ['unallocated-free', 4096, UNKNOWN_SIZE, 0, 1],
    ['partial-free', 1100, UNKNOWN_SIZE, 0, 1],
    ['partial-free', 1024, 100, 8, 0],
    ['layout-mismatch', 1024, 300, 8, 0],
    ['layout-mismatch', 1024, 200, 16, 0],
  ])('%s: freeing %d with size %d and alignment %d', (kind, address, size, align, liveCount) => {
    const { heap, ledger } = rig();
    heap.allocate(1024, 200, 8, NO_STACK);
    heap.free(address, size, align, NO_STACK);
    expect(toRealm(ledger)).toMatchObject({ violations: [{ kind }], totals: { liveCount } });
  });

  test('the same address in another heap is another block', () => {
    const { heap, ledger } = rig();
    heap.allocate(64, 10, 0, NO_STACK);
    heap.free(64, UNKNOWN_SIZE, 0, NO_STACK);
    ledger.addHeap('module').free(64, UNKNOWN_SIZE, 0, NO_STACK);
    expect(toRealm(ledger).violations).toMatchObject([{ kind: 'unallocated-free', heap: 1 }]);
  });

  test('a heap that missed events blames nobody, and drops a block that is in the way', () => {
    const { heap, ledger } = rig();
    heap.loseEvents();
    heap.free(512, UNKNOWN_SIZE, 0, NO_STACK);
    heap.allocate(64, 100, 0, NO_STACK);
    heap.allocate(128, 10, 0, NO_STACK);
    expect(toRealm(ledger)).toMatchObject({ violations: [], totals: { liveBytes: 10 } });
  });
});

test('free(0), a failed allocation and a failed realloc change nothing', () => {
  const { heap, ledger } = rig();
  heap.allocate(0xf000_0000, 10, 0, NO_STACK);
  heap.free(0, UNKNOWN_SIZE, 0, NO_STACK);
  heap.allocate(0, 2 ** 31, 0, NO_STACK);
  heap.finishRealloc(heap.beginRealloc(0xf000_0000, UNKNOWN_SIZE, 0, NO_STACK), 0, 2 ** 31, 0, NO_STACK);
  expect(toRealm(ledger)).toMatchObject({
    violations: [],
    totals: { allocCount: 1, freeCount: 0, peakBytes: 10 },
    blocks: { address: Uint32Array.of(0xf000_0000) },
  });
});

test('after clear, older blocks can be freed but are not counted', () => {
  const { heap, ledger } = rig();
  heap.allocate(64, 10, 0, NO_STACK);
  heap.allocate(256, 10, 0, NO_STACK);
  ledger.clear();
  heap.allocate(128, 7, 0, NO_STACK);
  heap.free(64, UNKNOWN_SIZE, 0, NO_STACK);
  expect(toRealm(ledger)).toMatchObject({
    violations: [],
    totals: { allocCount: 1, freeCount: 0, liveBytes: 7, peakBytes: 7 },
    blocks: { address: Uint32Array.of(128) },
  });
});

test('a mark parts the blocks around it even when the clock stands still', () => {
  const { heap, ledger } = rig();
  heap.allocate(64, 1, 0, NO_STACK);
  ledger.mark('between');
  heap.allocate(128, 1, 0, NO_STACK);
  const { blocks, marks } = toRealm(ledger);
  expect(Array.from(blocks.time, (time) => time > marks[0].time)).toEqual([false, true]);
});

test('the blocks of a collected memory stop being live without counting as freed', () => {
  const { heap, ledger } = rig();
  heap.resize(65_536, NO_STACK);
  heap.allocate(64, 10, 0, NO_STACK);
  heap.collect();
  const realm = toRealm(ledger);
  expect(realm.totals).toMatchObject({ allocCount: 1, freeCount: 0, liveBytes: 0 });
  expect(realm.timeline.at(-1)).toMatchObject({ liveBytes: 0, memoryBytes: 0 });
});

describe('the timeline', () => {
  test('stays bounded and keeps a peak that lasted one event', () => {
    const { heap, ledger, world, at } = rig();
    for (let i = 0; i < 100_000; i++) {
      world.time += 30;
      heap.allocate(64, i === 1234 ? 999_999 : 8, 0, at(i === 1234 ? 'spike' : 'work'));
      heap.free(64, UNKNOWN_SIZE, 0, NO_STACK);
    }
    const { timeline } = toRealm(ledger);
    expect(timeline.length).toBeLessThanOrEqual(MAX_POINTS);
    const spikes = timeline.filter(({ peakBytes }) => peakBytes === 999_999);
    expect(spikes).toHaveLength(1);
    expect(spikes[0].sites.peakBytes).toContain(999_999);
  });

  test('gives up resolution, not memory, under very many busy sites', () => {
    const { heap, ledger, at } = rig();
    const stacks = Array.from({ length: 20_000 }, (_, i) => at(`f${i}`));
    for (let i = 0; i < 1_300_000; i++) heap.freeRow(heap.allocate(64, 8, 0, stacks[i % stacks.length]), NO_STACK);
    expect(rowCount(toRealm(ledger).timeline)).toBeLessThanOrEqual(MAX_ROWS);
  });
});

describe('limits', () => {
  test('past the limit on sites, totals stay exact and a note says so', () => {
    const { heap, ledger, world } = rig();
    const count = LEDGER_LIMITS.sites + 50;
    for (let i = 1; i <= count; i++) {
      world.label = `request ${i}`;
      heap.allocate(i * 16, 8, 0, NO_STACK);
    }
    expect(ledger.totals.liveCount).toBe(count);
    expect(ledger.sites.rows.at(-1)?.toSite()).toMatchObject({ liveCount: 50 });
    expect([...ledger.notes.keys()]).toEqual([expect.stringContaining('250,000 sites')]);
  });

  test('past the limit on violations, each is still counted', () => {
    const { heap, ledger, at } = rig();
    const count = LEDGER_LIMITS.violations + 50;
    for (let i = 0; i < count; i++) heap.violate('misaligned-alloc', 1, 8, 8, at(`f${i}`));
    expect(ledger.violations.rows).toHaveLength(LEDGER_LIMITS.violations + 1);
    expect(ledger.violations.rows.reduce((sum, row) => sum + row.count, 0)).toBe(count);
    expect([...ledger.notes.keys()]).toEqual([expect.stringContaining('10,000 violations')]);
  });

  test('a huge label is cut, visibly', () => {
    const { heap, ledger, world } = rig();
    world.label = 'x'.repeat(1e6);
    heap.allocate(64, 8, 0, NO_STACK);
    expect(toRealm(ledger).sites[0].label).toBe(`${'x'.repeat(LEDGER_LIMITS.name - 1)}…`);
  });
});
