import { expect, test } from 'vitest';
import { diffTraces } from '../../src/analysis/diff.ts';
import { select } from '../../src/analysis/select.ts';
import { buildTrace } from '../support/build-trace.ts';

const diff = (before, after, by?) => diffTraces(select(buildTrace(before)), select(buildTrace(after)), by);
const changes = ({ rows }) => rows.map(({ title, change }) => [title, change.liveBytes]);

test('lists what changed, most growth first', () => {
  const result = diff(
    '1 | same | 10 \n 1 | gone | 20 \n 1 | more | 30 \n 2 | close | double-free',
    '1 | fresh | 5 \n 1 | more | 30 x 3 \n 1 | same | 10',
  );
  expect(changes(result)).toEqual([
    ['more', 60],
    ['fresh', 5],
    ['gone', -20],
  ]);
  expect(result.change).toMatchObject({ liveBytes: 45, liveCount: 2, peakBytes: 45 });
  expect(result.violations).toEqual([{ kind: 'double-free', before: 1, after: 0 }]);
});

test.each([
  ['http://localhost:3000/app.js:5', 'http://127.0.0.1:49152/app.js?v=2:9'],
  ['http://localhost:3000/:5', 'http://localhost:4000/:5'],
  ['file:///home/ci/build-1/app.js:5', 'C:\\work\\app.js:5'],
  ['https://a.test/index-B3x_9kQz.js:1', 'https://a.test/index-Dq81mmZa.js:1'],
  ['https://a.test/main.3f2a1b4c9d0e.js:1', 'https://a.test/main.77aa01bc22ef.js:1'],
  [
    'blob:https://a.test/0b0c6d1e-1111-4222-8333-444455556666:1',
    'blob:https://a.test/9a0c6d1e-aaaa-4222-8333-444455556666:1',
  ],
])('a site in %s is the same in %s', (before, after) => {
  for (const by of ['title', 'stack']) {
    expect(changes(diff(`1 | load@${before} | 10`, `1 | load@${after} | 25`, by))).toEqual([['load', 15]]);
  }
});

test.each([
  ['https://a.test/left.js:1', 'https://a.test/right.js:1'],
  ['https://a.test/app-settings.js:1', 'https://a.test/app-renderer.js:1'],
])('a function in %s is another than in %s', (before, after) => {
  expect(changes(diff(`1 | load@${before} | 10`, `1 | load@${after} | 25`))).toEqual([
    ['load', 25],
    ['load', -10],
  ]);
});

test('by stack the callers count, and by label only the label', () => {
  const [before, after] = ['1 | a > load | 10 | label=io', '1 | b > load | 25 | label=io'];
  expect(changes(diff(before, after, 'stack'))).toEqual([
    ['load', 25],
    ['load', -10],
  ]);
  expect(changes(diff(before, after, 'label'))).toEqual([['io', 15]]);
});
