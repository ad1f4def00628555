import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Batcher } from '../../src/heap/batcher.ts';
import { toRealm } from '../../src/heap/to-realm.ts';
import { lifespanBucket } from '../../src/trace/buckets.ts';
import { RealmMirror } from '../../src/trace/mirror.ts';
import { readBatch } from '../../src/trace/read-batch.ts';
import { readTrace } from '../../src/trace/read-trace.ts';
import { NO_STACK, UNKNOWN_SIZE } from '../../src/trace/trace.ts';
import { serializeTrace, traceOf } from '../../src/trace/write-trace.ts';
import { rig } from './ledger-rig.ts';

const SITES = ['a', 'b', 'c'];
/** Few enough to collide, on both sides of 2 GiB, and not all aligned. */
const address = fc
  .tuple(fc.constantFrom(8, 70_000, 2 ** 31 - 100, 2 ** 32 - 2000), fc.nat(30))
  .map(([base, step]) => base + step * 13);
const step = fc.record({
  kind: fc.constantFrom('alloc', 'alloc', 'free', 'realloc', 'batch'),
  address,
  pick: fc.option(fc.nat(), { freq: 4 }),
  size: fc.oneof(fc.integer({ min: 1, max: 20 }), fc.integer({ min: 1, max: 400 })),
  site: fc.constantFrom(...SITES),
  wait: fc.constantFrom(0.5, 2, 50, 4000),
});

type Block = { address: number; size: number; site: string; time: number };

/** The ledger's rules, written the slow and obvious way. */
class Model {
  live: Block[] = [];
  everFreed = new Set<number>();
  violations: string[] = [];
  totals = { allocCount: 0, freeCount: 0, totalBytes: 0, peakBytes: 0 };
  atPeak: Block[] = [];
  lifespans: [site: string, lifespan: number][] = [];

  overlaps(start: number, size: number) {
    return this.live.some((block) => block.address < start + size && start < block.address + block.size);
  }

  allocate(block: Block) {
    this.live.push(block);
    this.totals.allocCount++;
    this.totals.totalBytes += block.size;
    if (bytesOf(this.live) <= this.totals.peakBytes) return;
    this.totals.peakBytes = bytesOf(this.live);
    this.atPeak = [...this.live];
  }

  free(at: number, time: number) {
    const block = this.live.find((candidate) => candidate.address === at);
    if (block) {
      this.live = this.live.filter((other) => other !== block);
      this.everFreed.add(at);
      this.totals.freeCount++;
      this.lifespans.push([block.site, time - block.time]);
    } else if (this.overlaps(at, 1)) this.violations.push('partial-free');
    else this.violations.push(this.everFreed.has(at) ? 'double-free' : 'unallocated-free');
  }
}

const bytesOf = (blocks: Block[]) => blocks.reduce((sum, { size }) => sum + size, 0);

test('the ledger agrees with a naive model, and its batches rebuild it', () => {
  const property = fc.property(fc.array(step, { maxLength: 300, size: 'max' }), (steps) => {
    const { heap, ledger, world, at } = rig();
    const [model, batcher, mirror] = [new Model(), new Batcher(ledger), new RealmMirror()];
    const seen: string[] = [];
    ledger.observe({ violated: ({ kind }) => seen.push(kind) });
    for (const { kind, address: target, pick, size, site, wait } of steps) {
      world.time += wait;
      const old = (pick !== null && model.live[pick % model.live.length]?.address) || target;
      const block = { address: target, size, site, time: world.time };
      if (kind === 'batch') deliver(batcher, mirror);
      else if (kind === 'free') {
        heap.free(old, UNKNOWN_SIZE, 0, at(site));
        model.free(old, world.time);
      } else if (model.overlaps(target, size)) {
        // Only reported, so that the live blocks stay disjoint as a real allocator's are.
        expect(heap.blockAround(target) !== undefined).toBe(model.overlaps(target, 1));
      } else if (kind === 'alloc') {
        heap.allocate(target, size, 0, at(site));
        model.allocate(block);
      } else {
        heap.finishRealloc(heap.beginRealloc(old, UNKNOWN_SIZE, 0, at(site)), target, size, 0, at(site));
        model.free(old, world.time);
        model.allocate(block);
      }
    }
    const realm = toRealm(ledger);
    expect(seen).toEqual(model.violations);
    expect(realm.totals).toEqual({ ...model.totals, liveCount: model.live.length, liveBytes: bytesOf(model.live) });
    expect(new Set(Array.from(realm.blocks.address))).toEqual(new Set(model.live.map((block) => block.address)));
    expect(Math.max(0, ...realm.timeline.map(({ peakBytes }) => peakBytes))).toBe(model.totals.peakBytes);
    for (const site of realm.sites) {
      const name = ledger.stacks.framesOf(site.stack)[0].function;
      const here = (blocks: Block[]) => blocks.filter((block) => block.site === name);
      expect([site.liveBytes, site.bytesAtPeak]).toEqual([bytesOf(here(model.live)), bytesOf(here(model.atPeak))]);
      const buckets = model.lifespans.filter(([of]) => of === name).map(([, lifespan]) => lifespanBucket(lifespan));
      expect(site.lifespans.flatMap((count, bucket) => Array(count).fill(bucket))).toEqual(
        buckets.sort((a, b) => a - b),
      );
    }
    expectMirrored(batcher, mirror, ledger);
  });
  fc.assert(property, { seed: 20_240_101, numRuns: 80 });
});

test('an allocation is an overlap exactly when it shares a byte with a live block', () => {
  const range = fc.tuple(address, fc.integer({ min: 1, max: 300 }));
  const property = fc.property(fc.array(range, { maxLength: 60, size: 'max' }), (ranges) => {
    const [{ heap, ledger }, model] = [rig(), new Model()];
    let reported = 0;
    ledger.observe({ violated: () => reported++ });
    for (const [start, size] of ranges) {
      const before = reported;
      const row = heap.allocate(start, size, 0, NO_STACK);
      expect(reported > before).toBe(model.overlaps(start, size));
      if (reported > before) heap.freeRow(row, NO_STACK);
      else model.allocate({ address: start, size, site: '', time: 0 });
    }
  });
  fc.assert(property, { seed: 7, numRuns: 60 });
});

test('a slow receiver, a late one and one after a clear all end up with the same state', () => {
  const { heap, ledger, world, at } = rig();
  const [batcher, mirror] = [new Batcher(ledger), new RealmMirror()];
  const work = (from: number, to: number) => {
    for (let i = from; i < to; i++) {
      world.time += 7;
      heap.allocate(i * 32, 16, 0, at(`f${i % 5000}`));
      if (i % 3 === 0) heap.free((i - 1) * 32, UNKNOWN_SIZE, 0, NO_STACK);
      if (i % 9000 === 0) mirror.apply(batcher.next() ?? expect.unreachable());
    }
  };
  work(1, 60_000);
  expect(mirror.backlog).toBeGreaterThan(0);
  expectMirrored(batcher, mirror, ledger);
  batcher.restart();
  expectMirrored(batcher, new RealmMirror(), ledger);
  batcher.restart();
  ledger.clear();
  work(60_001, 61_000);
  expectMirrored(batcher, mirror, ledger);
});

test('a batch follows the net change, not the number of events', () => {
  const { heap, ledger, at } = rig();
  const batcher = new Batcher(ledger);
  for (let i = 0; i < 100_000; i++) heap.freeRow(heap.allocate(64, 8, 0, at('work')), NO_STACK);
  expect(batcher.next()).toMatchObject({ backlog: 0, blocks: { row: [0] }, totals: { allocCount: 100_000 } });
  expect(batcher.next()).toBeUndefined();
});

function deliver(batcher: Batcher, mirror: RealmMirror) {
  for (let batch = batcher.next(); batch; batch = batcher.next()) {
    mirror.apply(readBatch(JSON.parse(JSON.stringify(batch))));
  }
}

function expectMirrored(batcher: Batcher, mirror: RealmMirror, ledger: ReturnType<typeof rig>['ledger']) {
  deliver(batcher, mirror);
  const [mirrored] = readTrace(serializeTrace(traceOf([mirror.realm]))).realms;
  expect(JSON.stringify(sorted({ ...mirrored, time: 0 }))).toBe(
    JSON.stringify(sorted({ ...toRealm(ledger), time: 0 })),
  );
}

/** With keys in order, since comparing megabytes of objects is slow and comparing their text is not. */
function sorted(value: unknown): unknown {
  if (Array.isArray(value) || ArrayBuffer.isView(value)) return Array.from(value as unknown[], sorted);
  if (typeof value !== 'object' || value === null) return value;
  return Object.entries(value)
    .filter(([, entry]) => entry !== undefined)
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([key, entry]) => [key, sorted(entry)]);
}
