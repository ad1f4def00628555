import { classifyGrowth } from '../../src/leaks/suspects.ts';
// Every view gives the same figure for one selection, or says why it cannot. The truth is a plain list of blocks.

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { bandOf } from '../../src/analysis/bands.ts';
import { largestBlocks } from '../../src/analysis/blocks.ts';
import { callTree } from '../../src/analysis/call-tree.ts';
import { exportProfile } from '../../src/analysis/exports/export-profile.ts';
import { parseFilter } from '../../src/analysis/filter.ts';
import { groupSites } from '../../src/analysis/groups.ts';
import { heapMap, listHeaps } from '../../src/analysis/heap-map.ts';
import { histogramCaveat, lifespanHistogram, sizeHistogram } from '../../src/analysis/histograms.ts';
import { select } from '../../src/analysis/select.ts';
import { stackTitles } from '../../src/analysis/stack-titles.ts';
import { chartedRange } from '../../src/analysis/time.ts';
import { selectViolations } from '../../src/analysis/violations.ts';
import { toRealm } from '../../src/heap/to-realm.ts';
import { traceOf } from '../../src/trace/write-trace.ts';
import { buildLedger, buildRealm, buildTrace } from '../support/build-trace.ts';

const END = 3000;
const sum = (rows, pick = (row) => row) => Array.from(rows).reduce((total, row) => total + pick(row), 0);

const anyBlocks = fc
  .array(
    fc.record({
      realm: fc.constantFrom('page', 'worker'),
      heap: fc.constantFrom(0, 1),
      path: fc.constantFrom('main > keep', 'timer > keep', 'main > draw'),
      size: fc.constantFrom(8, 100, 120, 128, 900, 1010, 3000),
      lives: fc.option(fc.integer({ min: 0, max: 20 }), { freq: 2, nil: Infinity }),
    }),
    { maxLength: 40, size: 'max' },
  )
  .map((rows) => rows.map((row, at) => ({ ...row, from: 45 * at + 1, to: 45 * (at + row.lives) + 2 + at })));

const TERMS = {
  keep: ({ path }) => path.includes('keep'),
  '-timer': ({ path }) => !path.includes('timer'),
  'size>1kB': ({ size }) => size > 1000,
  'size<=128': ({ size }) => size <= 128,
  'size>=110': ({ size }) => size >= 110,
  '-size=120': ({ size }) => size !== 120,
  'age>2s': ({ from, to }) => to === Infinity && END - from > 2000,
};

const anyQuery = fc.record({
  terms: fc.subarray(Object.keys(TERMS), { maxLength: 2 }),
  scope: fc.constantFrom({}, {}, { realm: 'page' }, { realm: 'page', heap: 1 }),
  range: fc.constantFrom(undefined, undefined, undefined, { from: 300, to: 1000 }),
});

function selectFrom(blocks, { terms, scope, range }) {
  const realms = ['page', 'worker'].map((id) => {
    const rows = blocks
      .filter(({ realm }) => realm === id)
      .map(
        ({ from, path, size, heap, to }) =>
          `${from} | ${path} | ${size} | heap=${heap} ${to < END ? `freed=${to}` : ''}`,
      );
    return buildRealm([...rows, `${END} | mark end`].join('\n'), { id });
  });
  const kept = blocks
    .filter(({ realm, heap }) => (scope.realm ?? realm) === realm && (scope.heap ?? heap) === heap)
    .filter((block) => terms.every((term) => TERMS[term](block)))
    .filter(({ from, to }) => !range || (to === Infinity && from > range.from && from <= range.to));
  return { kept, selection: select(traceOf(realms), { filter: parseFilter(terms.join(' ')), ...scope, range }) };
}

const check = (assert) =>
  fc.assert(
    fc.property(anyBlocks, anyQuery, (blocks, query) => assert(selectFrom(blocks, query))),
    { seed: 20, numRuns: 200 },
  );

test('every view has the same live blocks', () => {
  check(({ kept, selection }) => {
    const live = kept.filter(({ to }) => to === Infinity);
    const folded = new TextDecoder().decode(exportProfile(selection, 'folded', 'liveBytes'));
    const bytes = {
      status: selection.totals.liveBytes,
      chart: selection.series.liveBytes.at(-1) ?? 0,
      byCaller: sum(groupSites(selection, 'title'), (group) => group.liveBytes),
      byStack: sum(groupSites(selection, 'stack'), (group) => group.liveBytes),
      byLabel: sum(groupSites(selection, 'label'), (group) => group.liveBytes),
      flames: sum(callTree(selection, 'liveBytes', 'top-down').children(), (node) => node.total),
      blocks: sum(largestBlocks(selection, selection.sites, 100), ({ size }) => size),
      map: Math.round(sum(listHeaps(selection), (heap) => sum(heapMap(selection, heap, 16).selected))),
      folded: sum(folded.match(/\d+$/gm) ?? [], Number),
    };
    const truth = sum(live, ({ size }) => size);
    expect(bytes).toEqual(Object.fromEntries(Object.keys(bytes).map((view) => [view, truth])));
    const histograms = [lifespanHistogram, sizeHistogram].map((barsOf) => sum(barsOf(selection), (bar) => bar.live));
    expect([selection.totals.liveCount, ...histograms]).toEqual(Array(3).fill(live.length));
  });
});

test('the histograms have the same freed blocks, and say when these are not all', () => {
  check(({ kept, selection }) => {
    const [byLifespan, bySize] = [lifespanHistogram, sizeHistogram].map((barsOf) =>
      sum(barsOf(selection), (bar) => bar.freed),
    );
    const unsure = sum(selection.realms, ({ freed }) => freed?.unsureCount ?? 0);
    const missing = kept.filter(({ to }) => to < END).length - bySize;
    expect(byLifespan).toBe(bySize);
    expect(missing).toBeGreaterThanOrEqual(0);
    expect(missing).toBeLessThanOrEqual(unsure);
    if (missing > 0) expect(histogramCaveat(selection)).toMatch(/^Left out/);
    if (bySize !== selection.totals.freeCount) expect(histogramCaveat(selection)).toBeDefined();
  });
});

test('the chart and the peak are the truth, or else above it and marked', () => {
  check(({ kept, selection: { series, totals, peakIsBound, realms } }) => {
    const liveAt = (time) => sum(kept, ({ from, to, size }) => (from <= time && time < to ? size : 0));
    const peak = Math.max(0, ...kept.map(({ from }) => liveAt(from)));
    expect(totals.peakBytes).toBeGreaterThanOrEqual(peak);
    if (!peakIsBound) expect(totals.peakBytes).toBe(peak);
    // Two realms are read at different instants.
    if (realms.length > 1) return;
    const errors = series.time.map((time, at) => series.liveBytes[at] - liveAt(time));
    expect(errors.filter((error) => error < 0 || (error > 0 && !series.pastIsBound))).toEqual([]);
  });
});

test('a line that holds small and large blocks is charted by those that the filter keeps', () => {
  const trace = buildTrace('1..100 | load | 2000 \n 200..202 | load | 1000');
  const selection = select(trace, { filter: parseFilter('size<1.5kB') });
  expect(selection).toMatchObject({ totals: { liveBytes: 3000, peakBytes: 3000 }, peakIsBound: false });
  const [line] = classifyGrowth(selection);
  expect(bandOf(selection, line)).toEqual(selection.series.liveBytes);
});

test('a range counts the double frees that happened in it, or marks its count', () => {
  const times = fc.uniqueArray(fc.integer({ min: 1, max: 2000 }), { minLength: 1, maxLength: 150, size: 'max' });
  const edge = fc.integer({ min: 0, max: 2000 }).map((time) => time + 0.5);
  const property = fc.property(times, edge, edge, fc.boolean(), (all, first, second, isMarked) => {
    const range = { from: Math.min(first, second), to: Math.max(first, second) };
    const marks = isMarked ? [`${first} | mark a`, `${second} | mark b`] : [];
    const trace = buildTrace([...all.map((time) => `${time} | close | double-free`), ...marks].join('\n'));
    const [row] = selectViolations(select(trace, { range }));
    const truth = all.filter((time) => time > range.from && time <= range.to).length;
    if (isMarked || all.length <= 64) expect(row?.estimated ?? false).toBe(false);
    if (!row?.estimated) expect(row?.violation.count ?? 0).toBe(truth);
    expect(trace.realms[0].violations[0].bursts?.length ?? 0).toBeLessThanOrEqual(64);
  });
  fc.assert(property, { seed: 20, numRuns: 100 });
});

test('a trace that timed only the first double free does not hide the others from a later range', () => {
  const trace = buildTrace('10..100 step 10 | close | double-free');
  delete trace.realms[0].violations[0].bursts;
  expect(selectViolations(select(trace, { range: { from: 55, to: 200 } }))).toMatchObject([
    { estimated: true, violation: { count: 5 } },
  ]);
});

test('stacks through one helper are titled by where they part', () => {
  const trace = buildTrace(`
    1 | main > search > wrap > copy         | 8
    1 | main > save@app.js:50 > wrap > copy | 8
    1 | main > save@app.js:60 > wrap > copy | 8
    1 | main > open > wasm:parse            | 8
    1 | main > open > wasm:index            | 8
    1 | main > alone                        | 8`);
  const groups = groupSites(select(trace), 'stack');
  expect(groups.map(stackTitles(groups))).toEqual([
    'copy ← search (app.js:2)',
    'copy ← save (app.js:50)',
    'copy ← save (app.js:60)',
    'open → parse',
    'open → index',
    'alone',
  ]);
});

test('after Clear the chart starts there, with the memory that there was', () => {
  const ledger = buildLedger('10 | load | 100 \n 60000 | mark later');
  ledger.clear();
  const trace = traceOf([toRealm(ledger)]);
  expect(chartedRange(trace).from).toBeCloseTo(60_000, 1);
  expect(new Set(select(trace).series.memoryBytes)).toEqual(new Set([65_536]));
});
