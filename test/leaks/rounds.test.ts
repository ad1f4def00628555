import { expect, test } from 'vitest';
import { buildReport } from '../../src/analysis/report.ts';
import { select } from '../../src/analysis/select.ts';
import { traceOf } from '../../src/trace/write-trace.ts';
import { buildRealm, buildTrace } from '../support/build-trace.ts';

/** The first mark ends the warm-up, and ten rounds follow. */
const MARKS = '100..1100 step 100 | round';
const reportOf = (table) => buildReport(select(buildTrace(table)));
const rows = (count, row) => Array.from({ length: count }, (_, index) => row(index)).join('\n');

test('a line that leaves something in each round is named, with what one round leaves', () => {
  const { verdict, suspects } = reportOf(`${MARKS} \n 0 | load | 9000 \n 50..1050 step 100 | open | 360`);
  expect(verdict).toBe('Each round leaves 360 B from open (app.js:3:1). 10 of 10 rounds.');
  expect(suspects).toMatchObject([{ kind: 'leftover', rule: 'left-by-rounds', perRound: { count: 1, bytes: 360 } }]);
});

test('there is an answer after three rounds, and before that the verdict counts them', () => {
  const after = (count) =>
    reportOf(`100..${100 * count} step 100 | round \n 50..${100 * count} step 100 | open | 8`).verdict;
  expect(after(2)).toMatch(/That was round 2. There is an answer after 3.$/);
  expect(after(3)).toMatch(/^Each round leaves 8 B from open .* 2 of 2 rounds.$/);
});

test.each([
  ['what is undone', '50..1050 step 100 | open | 500 | lives=10'],
  ['the first round', '50 | open | 500 x 100'],
  ['the latest of each round', '50..950 step 100 | open | 500 | lives=100 \n 1050 | open | 500'],
  [
    'a full ring',
    rows(30, (n) => `${n < 20 ? n : 100 * n - 1850} | open | 500 | ${n < 10 ? `freed=${151 + 100 * n}` : ''}`),
  ],
  ['the round that is under way', '1150 | open | 500'],
])('%s is not left over', (_, table) => {
  expect(reportOf(`${MARKS} \n ${table}`)).toMatchObject({ verdict: 'Nothing is left from 10 rounds.', suspects: [] });
});

test('a cache that filled in the first rounds is no suspect, and the all-clear names it', () => {
  expect(reportOf(`${MARKS} \n 50..750 step 100 | cache | 500`).verdict).toBe(
    'Nothing is left from 10 rounds, except 3.5 kB that cache (app.js:1:1) kept in 7 of them.',
  );
});

test('a buffer that grows in place is left over too', () => {
  const log = rows(11, (n) => `${50 + 100 * n} | append | ${100 * (n + 1)} | ${n < 10 ? 'lives=100' : ''}`);
  expect(reportOf(`${MARKS} \n ${log}`).suspects).toMatchObject([{ kind: 'leftover', perRound: { bytes: 100 } }]);
});

test('the line that runs in step with the rounds comes before a larger one that runs all the time', () => {
  const { suspects } = reportOf(`${MARKS}
    50..1050 step 100 | spawn                  | 100
    0..1100 step 5    | step > wasm:solve      | 8 | lives=1
    60..1060 step 100 | step > wasm:addContact | 5000`);
  expect(suspects.map(({ title }) => title.function)).toEqual(['spawn', 'step']);
});

test('so it does if that one keeps something on most of its calls, and runs on when the user has stopped', () => {
  const { suspects } = reportOf(`${MARKS}
    50..1050 step 100 | spawn                  | 100
    0..1300 step 20   | step > wasm:solve      | 8 | lives=1
    5..1085 step 20   | step > wasm:addContact | 5000`);
  expect(suspects.map(({ title }) => title.function)).toEqual(['spawn', 'step']);
});

test('a leak that a pool hid at first is named from three rounds in a row, and not from scattered ones', () => {
  expect(reportOf(`${MARKS} \n 750..1050 step 100 | open | 360`).verdict).toMatch(
    /^Each round leaves 360 B from open .* The last 4 of 10 rounds.$/,
  );
  expect(reportOf(`${MARKS} \n 450..1050 step 200 | open | 360`).suspects).toEqual([]);
});

test('what finalizers have freed was left by its round all the same', () => {
  const { suspects } = reportOf(`${MARKS} \n 50..1050 step 50 | drop | 100 | freed=2000 finalized`);
  expect(suspects).toMatchObject([{ kind: 'finalizer', perRound: { count: 2, bytes: 200 } }]);
});

test("workers go by their page's rounds, and one line in all of them is one suspect", () => {
  const page = buildRealm(MARKS);
  const workers = Array.from({ length: 11 }, (_, n) =>
    buildRealm('1 | open | 4000', { id: `worker ${n}`, kind: 'worker', startedAt: page.startedAt + 50 + 100 * n }),
  );
  expect(buildReport(select(traceOf([page, ...workers]))).suspects).toMatchObject([
    { kind: 'leftover', liveCount: 11, perRound: { count: 1, bytes: 4000 } },
  ]);
});

test('the rounds of an earlier document say nothing of a later one', () => {
  const earlier = buildRealm(MARKS);
  const later = buildRealm('0..2000 step 20 | leak | 100', { id: 'later', startedAt: earlier.startedAt + 5000 });
  expect(buildReport(select(traceOf([earlier, later]))).suspects).toMatchObject([{ kind: 'growing' }]);
});

test('a pool whose workers start one after the other is no pile, and workers that are made so are', () => {
  const page = { ...buildRealm('1 | draw | 8'), kind: 'page' };
  const rulesWhenMade = (madeAt) => {
    const workers = Array.from({ length: 6 }, (_, n) => {
      const startedAt = 100 * (n + 1);
      const realm = buildRealm('1 | open | 4000', {
        id: `${n}`,
        kind: 'worker',
        startedAt: page.startedAt + startedAt,
      });
      return { ...realm, createdStack: realm.sites[0].stack, createdAt: madeAt(n) - startedAt };
    });
    return buildReport(select(traceOf([page, ...workers]))).suspects.map(({ rule }) => rule);
  };
  expect(rulesWhenMade(() => 50)).toEqual([]);
  expect(rulesWhenMade((n) => 100 * n + 90)).toEqual(['workers-pile-up']);
});
