import { expect, test } from 'vitest';
import { pinnedBytesOf } from '../../src/analysis/pinned.ts';
import { buildReport } from '../../src/analysis/report.ts';
import { select } from '../../src/analysis/select.ts';
import { failingSuspects } from '../../src/testing/failing.ts';
import { NO_STACK } from '../../src/trace/trace.ts';
import { buildTrace } from '../support/build-trace.ts';

/** A hundred calls that keep nothing. */
const WORK = '10..1000 step 10 | convert | 100 | lives=1';
const ROUNDS = '100..1000 step 100 | round';
const times = (first, step, count) => Array.from({ length: count }, (_, index) => first + step * index);

function traceWith(table, group) {
  const trace = buildTrace(table);
  const [realm] = trace.realms;
  const callsAt = (time) => realm.timeline.findLast((point) => point.time <= time)?.callCount ?? 0;
  const { time, ...rest } = group;
  const added = time && { time, callCount: time.map(callsAt) };
  const pins = [{ kind: 'file', type: '', stack: NO_STACK, count: time?.length, bytes: 5e6, added, ...rest }];
  realm.scan = { time: 2000, evidence: 'snapshot', atExit: false, groups: [], pins, pinnedBytes: 5e6 };
  return trace;
}

const reportOf = (table, group) => buildReport(select(traceWith(table, group)));

test('files that pile up are suspect, and come before a smaller leak of a stronger kind', () => {
  const files = { time: times(15, 100, 10), holder: '/tmp' };
  const { verdict, suspects } = reportOf(WORK, files);
  expect(verdict).toMatch(
    /^Likely leak: the module holds 10 files in its file system, under `\/tmp`.* They pin 5.0 MB/,
  );
  expect(suspects).toMatchObject([{ kind: 'piling-up', rule: 'pins-pile-up', pinnedBytes: 5e6, holder: '/tmp' }]);
  const withLeftovers = reportOf(`${WORK} \n ${ROUNDS} \n 50..950 step 100 | open | 360`, files).suspects;
  expect(withLeftovers.map(({ rule, perRound }) => [rule, perRound.bytes])).toEqual([
    ['pinned-by-rounds', 5e5],
    ['left-by-rounds', 360],
  ]);
});

test('files from the two ends of a long start-up are no suspect', () => {
  const time = [...times(15, 1, 50), 305, 505, ...times(905, 1, 50)];
  expect(reportOf(WORK, { time, isNeverRemoved: true }).suspects).toEqual([]);
});

test('a test fails for what its rounds pin, and not for what it only piles up', () => {
  const files = { time: times(15, 100, 10), isNeverRemoved: true };
  expect(failingSuspects(traceWith(`${WORK} \n ${ROUNDS}`, files))).toMatchObject([{ rule: 'pinned-by-rounds' }]);
  expect(failingSuspects(traceWith(WORK, files))).toEqual([]);
});

test.each([
  ['files that were written at the start', WORK, { time: times(1, 0.1, 50) }],
  ['a cache of files that has filled', WORK, { time: times(15, 10, 20) }],
  ['a ring of the latest files', WORK, { time: times(905, 10, 10) }],
  ['a ring that spans most rounds', `${WORK} \n ${ROUNDS}`, { time: times(450, 100, 6) }],
  ['values whose number fits no call', WORK, { kind: 'handle', count: 37 }],
  [
    'values that fit a call of the set-up',
    `${ROUNDS} \n ${WORK} \n 1..9 step 1 | load | 8 | lives=0.5`,
    { kind: 'handle', count: 9 },
  ],
])('%s are no suspect, and the all-clear names them', (_, table, group) => {
  const { verdict, suspects } = reportOf(table, group);
  expect(suspects).toEqual([]);
  expect(verdict).toMatch(/The module holds .* 5.0 MB of JavaScript, which was not seen to grow/);
});

test('values of which there is one for each call are suspect, with no line', () => {
  const [suspect] = reportOf(WORK, { kind: 'handle', type: 'ImageData', count: 100 }).suspects;
  expect(suspect.message).toMatch(/^Likely leak: the module holds 100 ImageData among its handles/);
  expect(suspect.title).toBeUndefined();
});

test("a realm's total is unknown until a scan has seen it", () => {
  expect(pinnedBytesOf(buildTrace(WORK).realms[0])).toBeUndefined();
  expect(pinnedBytesOf(traceWith(WORK, { time: [1] }).realms[0])).toBe(5e6);
});
