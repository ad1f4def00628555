import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseFilter } from '../../src/analysis/filter.ts';
import { select } from '../../src/analysis/select.ts';
import { traceOf } from '../../src/trace/write-trace.ts';
import { buildRealm, buildTrace } from '../support/build-trace.ts';

const levels = ({ liveBytes }) => liveBytes.filter((bytes, index) => bytes !== liveBytes[index - 1]);

test('the chart follows the filter', () => {
  const trace = buildTrace('0..2000 step 1000 | leak | 10 \n 500 | other | 999 | lives=1000');
  expect(levels(select(trace).series)).toEqual([0, 10, 1009, 1019, 20, 30]);
  expect(levels(select(trace, { filter: parseFilter('leak') }).series)).toEqual([0, 10, 20, 30]);
});

test('a peak summed over sites that took turns is marked as a bound', () => {
  const trace = buildTrace('1 | base | 500 \n 2 | a > f | 100 | lives=1 \n 4 | b > f | 100 | lives=1');
  expect(select(trace, { filter: parseFilter('/^f$/') })).toMatchObject({
    totals: { peakBytes: 200 },
    peakIsBound: true,
  });
  expect(select(trace, { filter: parseFilter('/^a$/') })).toMatchObject({
    totals: { peakBytes: 100 },
    peakIsBound: false,
  });
});

test('realms that peaked at different times do not add their peaks', () => {
  const page = buildRealm('10 | f | 1000 | lives=5');
  const worker = buildRealm('10 | f | 700 | lives=5', { id: 'worker', startedAt: page.startedAt + 5000 });
  expect(select(traceOf([page, worker]))).toMatchObject({ totals: { peakBytes: 1000 }, peakIsBound: false });
});

test('realms that only grew have an exact peak', () => {
  const realms = ['page', 'worker'].map((id) => buildRealm('10 | f | 1000', { id }));
  expect(select(traceOf(realms))).toMatchObject({ totals: { peakBytes: 2000 }, peakIsBound: false });
});

test('the peak is never below the truth, and equals it unless marked as a bound', () => {
  const block = fc.record({
    realm: fc.constantFrom('page', 'worker'),
    name: fc.constantFrom('keptA', 'keptB', 'other'),
    size: fc.integer({ min: 1, max: 100 }),
    lives: fc.integer({ min: 0, max: 40 }),
  });
  const property = fc.property(fc.array(block, { maxLength: 40 }), fc.constantFrom('', 'kept'), (rows, text) => {
    const blocks = rows.map((row, index) => ({
      ...row,
      from: 30 * index + 1,
      to: 30 * (index + row.lives) + 2 + index / 2,
    }));
    const realms = ['page', 'worker'].map((id) => {
      const own = blocks.filter(({ realm }) => realm === id);
      return buildRealm(own.map(({ from, name, size, to }) => `${from} | ${name} | ${size} | freed=${to}`).join('\n'), {
        id,
      });
    });
    const kept = blocks.filter(({ name }) => name.includes(text));
    const liveAt = (time) => kept.reduce((sum, { from, to, size }) => sum + (from <= time && time < to ? size : 0), 0);
    const truth = Math.max(0, ...kept.map(({ from }) => liveAt(from)));

    const { totals, peakIsBound, series } = select(traceOf(realms), { filter: parseFilter(text) });
    expect(totals.peakBytes).toBeGreaterThanOrEqual(truth);
    if (!peakIsBound) expect(totals.peakBytes).toBe(truth);
    expect(series.time).toEqual(series.time.toSorted((a, b) => a - b));
    expect(series.liveBytes.at(-1)).toBe(0);
  });
  fc.assert(property, { seed: 3, numRuns: 150 });
});
