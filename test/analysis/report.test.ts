import { expect, test } from 'vitest';
import { buildReport } from '../../src/analysis/report.ts';
import { select } from '../../src/analysis/select.ts';
import { buildTrace } from '../support/build-trace.ts';

test('the report has the totals, the sites by live bytes, and violations by kind', () => {
  const trace = buildTrace(`
    0                | main > scratch | 5000 | lives=1
    100..2000 step 200 | main > leak  | 100  | label=db
    50               | main > close   | double-free
    60               | main > reset   | double-free
  `);
  const report = JSON.parse(JSON.stringify(buildReport(select(trace))));
  const frames = [
    { function: 'malloc' },
    { function: 'leak', file: 'https://app.test/app.js', line: 4 },
    { function: 'main' },
  ];
  expect(report).toMatchObject({
    allocCount: 11,
    freeCount: 1,
    totalBytes: 6000,
    currentBytes: 1000,
    peakBytes: 5000,
    liveCount: 10,
    modules: [{ name: 'app.wasm', traced: true, allocator: 'dlmalloc' }],
    suspects: [{ title: { function: 'leak' }, grownBytes: 900 }],
    sites: [
      { label: 'db', frames, liveBytes: 1000, liveCount: 10 },
      { title: { function: 'scratch' }, liveBytes: 0 },
    ],
    violationDetails: [{ title: { function: 'close' }, freeFrames: [{}, { function: 'freeFirst' }] }, { count: 1 }],
  });
  expect(report.violations).toEqual([{ kind: 'double-free', count: 2 }]);
});
