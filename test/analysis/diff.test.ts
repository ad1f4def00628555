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
    ['load ← b', 25],
    ['load ← a', -10],
  ]);
  expect(changes(diff(before, after, 'label'))).toEqual([['io', 15]]);
});

const places = ({ rows }) => rows.map(({ location, change }) => [location.file, location.line, change.liveBytes]);

test.each(['title', 'stack'])('by %s, functions with no name stay apart, though a fix moves them', (by) => {
  const before = '1 | @app.js:5 | 900 \n 1 | @app.js:9 | 100';
  const after = '1 | @app.js:9 | 900 \n 1 | @app.js:13 | 100 | lives=1';
  expect(places(diff(before, after, by))).toEqual([['app.js', 13, -100]]);
});

test('where lines with no name cannot be paired, none is credited with the change of another', () => {
  expect(places(diff('1 | @app.js:5 | 900 \n 1 | @app.js:9 | 100', '1 | @app.js:7 | 900'))).toEqual([
    ['app.js', 7, 900],
    ['app.js', 9, -100],
    ['app.js', 5, -900],
  ]);
});

test('what a line calls pairs it up when another line has gone', () => {
  const traces = ['1 | @app.js:5 | 100 \n 1 | @app.js:9 | 900', '1 | @app.js:5 | 900'].map((table) =>
    buildTrace(table),
  );
  const calls = [{ 5: 'db.prepare', 9: 'new Database' }, { 5: 'new Database' }];
  for (const [side, { realms }] of traces.entries()) {
    for (const frame of realms[0].frames) frame.call = calls[side][frame.line];
  }
  expect(places(diffTraces(select(traces[0]), select(traces[1])))).toEqual([['app.js', 5, -100]]);
});

test.each([
  ['users/index.mjs', 'orders/index.mjs'],
  ['users/index.mjs', 'index.mjs'],
])('handler in %s is not handler in %s, in whatever folder the project lies', (innocent, leaky) => {
  const table = (root, options) =>
    `1 | handler@${root}/${innocent}:3 | 900 \n 1 | handler@${root}/${leaky}:3 | 100 | ${options}`;
  expect(places(diff(table('/main', ''), table('/work/fix', 'lives=1')))).toEqual([[`/work/fix/${leaky}`, 3, -100]]);
});

test("a function's row points to its line that changed", () => {
  const table = (options) => `1 | load@app.js:5 | 900 \n 1 | load@app.js:6 | 100 | ${options}`;
  expect(places(diff(table(''), table('lives=1')))).toEqual([['app.js', 6, -100]]);
});
