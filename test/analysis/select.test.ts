import { describe, expect, test } from 'vitest';
import { selectAudits } from '../../src/analysis/audits.ts';
import { largestBlocks } from '../../src/analysis/blocks.ts';
import { parseFilter } from '../../src/analysis/filter.ts';
import { groupSites } from '../../src/analysis/groups.ts';
import { selectGrowths } from '../../src/analysis/growths.ts';
import { lifespanHistogram, sizeHistogram } from '../../src/analysis/histograms.ts';
import { select } from '../../src/analysis/select.ts';
import { listMarks, traceDuration } from '../../src/analysis/time.ts';
import { countViolations, describeViolation, selectViolations } from '../../src/analysis/violations.ts';
import { NO_STACK, VIOLATION_KINDS } from '../../src/trace/trace.ts';
import { traceOf } from '../../src/trace/write-trace.ts';
import { buildRealm, buildTrace } from '../support/build-trace.ts';

const TABLE = `
  10   | main > open       | 100 x 2 | label=db
  500  | mark before
  1000 | main > spike      | 5000    | lives=50
  1000 | main > spike      | grow 131072
  2000 | timer > open      | 300     | label=db
  2000 | timer > draw      | 40 x 3  | heap=1
  2500 | mark after
  3000 | main > open       | 700     | label=db
  3500 | main > close      | double-free | count=2
  3600 | timer > wipe      | unallocated-free | heap=1
  4000 | mark end
`;
const trace = buildTrace(TABLE);
const filtered = (text) => select(trace, { filter: parseFilter(text) });
const usedBars = (bars) => bars.filter((bar) => bar.freed + bar.live > 0).map(Object.values);

describe('totals', () => {
  test("are the realm's own with no query", () => {
    const { totals, narrowed, peakIsBound } = select(trace);
    expect(totals).toMatchObject({ liveBytes: 1320, liveCount: 7, allocCount: 8, freeCount: 1, peakBytes: 5200 });
    expect({ narrowed, peakIsBound }).toEqual({ narrowed: false, peakIsBound: false });
  });

  test('of one selection are not changed by another', () => {
    const whole = select(trace);
    const liveBytes = (selection) => selection.sites.map((row) => row.liveBytes);
    const before = liveBytes(whole);
    expect(filtered('size>200').totals.liveBytes).toBe(1000);
    expect([liveBytes(whole), liveBytes(select(trace))]).toEqual([before, before]);
  });

  test('follow the filter, peak included', () => {
    expect(filtered('spike').totals).toMatchObject({
      liveBytes: 0,
      totalBytes: 5000,
      bytesAtPeak: 5000,
      peakBytes: 5000,
    });
    expect(filtered('label:db').totals).toMatchObject({ liveBytes: 1200, bytesAtPeak: 200, peakBytes: 1200 });
  });

  test('follow the heap', () => {
    const { totals, series } = select(trace, { realm: 'realm', heap: 1 });
    expect(totals).toMatchObject({ liveBytes: 120, allocCount: 3, peakBytes: 120 });
    expect(series.memoryBytes.at(-1)).toBe(65_536);
  });

  test('count only the blocks allocated between two marks that are still live', () => {
    const [from, to] = listMarks(trace).map(({ time }) => time);
    expect(select(trace, { range: { from, to } }).totals).toMatchObject({ liveBytes: 420, liveCount: 4 });
  });

  test('are zero for a trace with no realm', () => {
    expect(select(traceOf([]))).toMatchObject({ sites: [], totals: { liveBytes: 0, peakBytes: 0 } });
    expect(traceDuration(traceOf([]))).toBe(0);
  });

  test('stay exact when stacks are sampled, while sites are estimates', () => {
    const sampled = buildTrace('1 | - | 1024 x 40 \n 2 | load | 1024', { stackMode: 'sampled' });
    expect(select(sampled)).toMatchObject({ estimated: true, totals: { liveCount: 41 }, sites: [{ liveCount: 32 }] });
    expect(select(sampled, { filter: parseFilter('load size>1') }).totals.liveCount).toBe(32);
    expect(usedBars(sizeHistogram(select(sampled)))).toEqual([['≤ 1 KiB', 0, 32]]);
  });
});

describe('groups', () => {
  const summary = (by) => groupSites(select(trace), by).map((group) => [group.title, group.liveBytes]);

  test('by stack keep the callers of a line apart', () => {
    expect(summary('stack')).toEqual([
      ['open', 900],
      ['spike', 0],
      ['open', 300],
      ['draw', 120],
    ]);
  });

  test('by title join them, with the largest site first', () => {
    expect(summary('title')).toEqual([
      ['open', 1200],
      ['spike', 0],
      ['draw', 120],
    ]);
    const [{ sites }] = groupSites(select(buildTrace('1 | a > open | 1 \n 2 | b > open | 9')), 'title');
    expect(sites.map((row) => row.liveBytes)).toEqual([9, 1]);
  });

  test('by label have one for the rest', () => {
    expect(summary('label')).toEqual([
      ['db', 1200],
      ['(no label)', 120],
    ]);
  });
});

describe('a size in the filter', () => {
  test('narrows the blocks within a site', () => {
    const selection = filtered('open size>200');
    expect(selection.totals).toMatchObject({ liveBytes: 1000, liveCount: 2 });
    expect(largestBlocks(selection, selection.sites, 10).map(({ size }) => size)).toEqual([700, 300]);
  });

  test('finds a spike that is over', () => {
    expect(groupSites(filtered('size>4kB'), 'title').map(({ title }) => title)).toEqual(['spike']);
  });
});

test('the largest blocks of many come largest first, then oldest', () => {
  const selection = select(buildTrace('1..50 | f | 8 \n 20 | f | 99 \n 60 | f | 50 \n 70 | mark end'));
  const blocks = largestBlocks(selection, selection.sites, 4);
  expect(blocks.map(({ size, age }) => [size, Math.round(age)])).toEqual([
    [99, 50],
    [50, 10],
    [8, 69],
    [8, 68],
  ]);
});

describe('histograms', () => {
  test('show live blocks by age, apart from freed ones', () => {
    expect(usedBars(lifespanHistogram(select(trace)))).toEqual([
      ['< 100 ms', 1, 0],
      ['< 3 s', 0, 5],
      ['< 10 s', 0, 2],
    ]);
  });

  test('show sizes from the first bucket in use to the last', () => {
    const bars = sizeHistogram(filtered('main'));
    expect([bars[0].label, bars.length]).toEqual(['≤ 128 B', 7]);
    expect(usedBars(bars)).toEqual([
      ['≤ 128 B', 0, 2],
      ['≤ 1 KiB', 0, 1],
      ['≤ 8 KiB', 1, 0],
    ]);
    expect(sizeHistogram(filtered('nothing'))).toEqual([]);
  });

  test('never count a live block that the filter drops as freed', () => {
    const selection = select(buildTrace('1 | f | 100 \n 2 | f | 120'), { filter: parseFilter('size>110') });
    expect(usedBars(sizeHistogram(selection))).toEqual([['≤ 128 B', 0, 1]]);
  });

  test('show no freed block for an age', () => {
    const mixed = buildTrace('1 | f | 8 | lives=1 \n 5 | f | 8 \n 2000 | mark end');
    expect(usedBars(lifespanHistogram(select(mixed, { filter: parseFilter('age>1s') })))).toEqual([['< 3 s', 0, 1]]);
  });
});

describe('violations', () => {
  test('come most frequent first, and are counted by kind', () => {
    const rows = selectViolations(select(trace));
    expect(rows.map(({ title }) => title)).toEqual(['close', 'wipe']);
    expect(countViolations(rows)).toEqual([
      { kind: 'double-free', count: 2 },
      { kind: 'unallocated-free', count: 1 },
    ]);
  });

  test.each(['close', 'freeFirst', '/^allocate$/', '-timer', 'module:app'])('are found by %j', (text) => {
    expect(selectViolations(filtered(text)).map(({ title }) => title)).toEqual(['close']);
  });

  test('of each kind have a sentence of their own', () => {
    const block = { address: 16, size: 32, align: 8 };
    const sentences = VIOLATION_KINDS.map((kind) =>
      describeViolation({ kind, address: 16, size: 64, align: 4, block }),
    );
    expect(new Set(sentences).size).toBe(VIOLATION_KINDS.length);
    expect(sentences[VIOLATION_KINDS.indexOf('layout-mismatch')]).toBe(
      'The block at 0x00000010 was freed with size 64 and alignment 4, but allocated with size 32 and alignment 8.',
    );
  });
});

test('growths have the line behind them and follow the filter', () => {
  expect(selectGrowths(select(trace))).toMatchObject([{ title: 'spike', growth: { toBytes: 131_072 } }]);
  expect(selectGrowths(filtered('open'))).toEqual([]);
});

test('audits put mistakes first and follow the filter', () => {
  const audit = { stack: NO_STACK, disposeStack: NO_STACK, count: 1, bytes: 8, createdAt: 0, totalLifespan: 0 };
  const audits = [
    { ...audit, label: 'frame', state: 'disposed' },
    { ...audit, label: 'font', state: 'collected' },
  ];
  const labels = (text) =>
    selectAudits(select(buildTrace('', { audits }), { filter: parseFilter(text) })).map((row) => row.audit.label);
  expect(labels('')).toEqual(['font', 'frame']);
  expect(labels('label:fra')).toEqual(['frame']);
});

describe('two realms', () => {
  const page = buildRealm('10 | work | 100 \n 900 | mark sent');
  const worker = buildRealm('10 | work | 30 \n 20 | mark got', { id: 'worker', startedAt: page.startedAt + 1000 });
  const both = traceOf([worker, page]);

  test('share one clock', () => {
    expect(listMarks(both).map(({ name, time }) => [name, time])).toEqual([
      ['sent', 900],
      ['got', 1020],
    ]);
    expect(select(both, { range: { from: 900, to: 1020 } }).totals.liveBytes).toBe(30);
  });

  test('add up, unless one is chosen', () => {
    expect(groupSites(select(both), 'title')).toMatchObject([{ title: 'work', liveBytes: 130 }]);
    expect(select(both, { realm: 'worker' }).totals.liveBytes).toBe(30);
  });
});
