import { expect, test } from 'vitest';
import { bandedLines, bandOf } from '../../src/analysis/bands.ts';
import { parseFilter } from '../../src/analysis/filter.ts';
import { select } from '../../src/analysis/select.ts';
import { traceOf } from '../../src/trace/write-trace.ts';
import { buildRealm, buildTrace } from '../support/build-trace.ts';

const TABLE = `
  0               | main > start     | 100000
  0..2000 step 20 | main > a > large | 300
  0..2000 step 40 | main > b > large | 300
  0..2000 step 20 | main > small     | 100
  0..200 step 20  | main > cache     | 5000`;

const titles = (trace, filter = '') =>
  bandedLines(select(trace, { filter: parseFilter(filter) })).map(({ title }) => title);

test('the bands are the suspects, or with none, what levelled off', () => {
  const trace = buildTrace(TABLE);
  expect(titles(trace)).toEqual(['large', 'small']);
  expect(titles(trace, '-large -small')).toEqual(['cache']);
  expect(titles(trace, 'start')).toEqual([]);
});

test('a band is the chart of its line alone', () => {
  const trace = buildTrace(TABLE);
  const all = select(trace);
  const { series } = select(trace, { filter: parseFilter('large') });
  const heldAt = (values) => new Map(series.time.map((time, index) => [time, values[index]]));
  expect(heldAt(bandOf(all, bandedLines(all)[0]))).toEqual(heldAt(series.liveBytes));
});

test('a band has the blocks that its lost objects retain, though another line allocated them', () => {
  const realm = buildRealm('0..2000 step 20 | main > make | 10\n0..2000 step 20 | main > fill | 1000');
  const parts = { site: [0, 1], bytes: [1010, 101_000], blockCount: [101, 101] };
  const groups = [{ site: 0, state: 'lost', type: 'Mat', wrapped: true, count: 101, parts, examples: [] }];
  const all = select(traceOf([{ ...realm, scan: { time: 2000, evidence: 'snapshot', atExit: false, groups } }]));
  expect(bandedLines(all).map((line) => [line.title, bandOf(all, line).at(-1)])).toEqual([['make', 102_010]]);
});

test("a worker's band starts when the worker did, and stays after its end", () => {
  const page = buildRealm('0 | main > start | 10\n9000 | main > end | 10');
  const worker = buildRealm('0..2000 step 20 | main > leak | 100', { id: 'w', startedAt: page.startedAt + 5000 });
  const all = select(traceOf([page, worker]));
  const band = bandOf(all, bandedLines(all)[0]);
  expect(all.series.time[band.findIndex((bytes) => bytes > 0)]).toBeGreaterThanOrEqual(5000);
  expect(band.at(-1)).toBe(10_100);
});
