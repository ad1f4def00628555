import { expect, test } from 'vitest';
import { callTree } from '../../src/analysis/call-tree.ts';
import { parseFilter } from '../../src/analysis/filter.ts';
import { heapMap, listHeaps } from '../../src/analysis/heap-map.ts';
import { lifespanHistogram, sizeHistogram } from '../../src/analysis/histograms.ts';
import { buildReport } from '../../src/analysis/report.ts';
import { select } from '../../src/analysis/select.ts';
import { Batcher } from '../../src/heap/batcher.ts';
import { classifyGrowth } from '../../src/leaks/suspects.ts';
import { RealmMirror } from '../../src/trace/mirror.ts';
import { readBatch } from '../../src/trace/read-batch.ts';
import { readTrace } from '../../src/trace/read-trace.ts';
import { serializeTrace, traceOf } from '../../src/trace/write-trace.ts';
import { buildLedger, buildTrace } from '../support/build-trace.ts';

function everyView(trace, filter) {
  const selection = select(trace, { filter });
  return {
    report: buildReport(selection),
    series: selection.series,
    lines: classifyGrowth(selection).map(({ title, trend, sparkline }) => ({ title, trend, sparkline })),
    histograms: [lifespanHistogram(selection), sizeHistogram(selection)],
    tree: callTree(selection, 'totalBytes', 'bottom-up')
      .children()
      .map(({ name, total }) => [name, total]),
    map: heapMap(selection, listHeaps(selection)[0], 16),
  };
}

test('a live trace, whose analyses keep caches, shows after every batch what its export shows', () => {
  const ledger = buildLedger('0 | setUp | 100');
  const [heap] = ledger.heaps.rows;
  const [batcher, mirror] = [new Batcher(ledger), new RealmMirror()];
  const filters = ['', 'step1', '-step2 size>20'].map(parseFilter);
  const stackOf = (name) =>
    ledger.stacks.stackId([{ function: 'malloc' }, { function: name }].map((frame) => ledger.stacks.frameId(frame)));

  // Enough points for the timeline to be thinned on the way.
  for (let round = 1; round <= 700; round++) {
    Object.assign(ledger.context, { now: () => round * 150, call: round });
    heap.allocate(4096 + round * 64, 8 + (round % 40), 0, stackOf(`step${round % Math.ceil(round / 50)}`));
    if (round % 3 === 0) heap.free(4096 + (round - 2) * 64, -1, 0, -1);
    if (round % 70 > 0) continue;

    for (let batch = batcher.next(); batch; batch = batcher.next()) mirror.apply(readBatch(batch));
    const live = traceOf([mirror.realm]);
    const exported = readTrace(serializeTrace(live));
    for (const filter of filters) expect(everyView(live, filter)).toEqual(everyView(exported, filter));
  }
  expect(mirror.realm.timeline.length).toBeLessThan(700);
});

test('the filters that were typed before do not change an answer', () => {
  const table = `0..2000 step 20 | early > helper | 100 | lives=500
    0..200 step 20  | once > helper  | 300
    0..2000 step 40 | late > helper  | 200
    0..2000 step 20 | late > other   | 50`;
  const trace = buildTrace(table);
  for (const text of ['', 'once', '-late', 'late', '-early', 'size>150', '']) {
    expect(everyView(trace, parseFilter(text)), text).toEqual(everyView(buildTrace(table), parseFilter(text)));
  }
});

test('names that are resolved later are found by a filter that is already in use', () => {
  const trace = buildTrace('1 | a | 8');
  const [realm] = trace.realms;
  const filter = parseFilter('original');
  expect(select(trace, { filter }).sites).toHaveLength(0);
  realm.frames[0].resolved = [{ function: 'original', file: 'src/main.ts', line: 3 }];
  realm.frames = [...realm.frames];
  expect(buildReport(select(trace, { filter })).sites).toMatchObject([{ title: { function: 'original' } }]);
});
