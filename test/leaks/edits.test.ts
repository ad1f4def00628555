import { expect, test } from 'vitest';
import { buildReport } from '../../src/analysis/report.ts';
import { select } from '../../src/analysis/select.ts';
import { foldStartUp } from '../../src/leaks/start-up.ts';
import { classifyGrowth } from '../../src/leaks/suspects.ts';
import { endRealm } from '../../src/trace/end-realm.ts';
import { traceOf } from '../../src/trace/write-trace.ts';
import { buildRealm, buildTrace } from '../support/build-trace.ts';

const verdictOf = (...realms) => buildReport(select(traceOf(realms))).verdict;
const [OLD, NEW] = ['https://app.test/view.js', 'https://app.test/view.js?t=1700000005000'];
const LEAK = `0..2000 step 100 | show@${OLD}:1 > open | 500 | lives=10 finalized`;

test.each([
  ['frees', `5000..5900 step 100 | show@${NEW}:1 > open | 500 | lives=10`, /^Nothing new was lost since the last edit/],
  [
    'has not reached the line',
    `5000 | load@${NEW}:9 | 8`,
    /^Left to finalizers.* That was before the last edit: try it again.$/,
  ],
  [
    'frees, while the old code leaks on',
    `5000 | show@${NEW}:1 > open | 500 | lives=10 \n 6000..7000 step 100 | show@${OLD}:1 > open | 500 | lives=10 finalized`,
    /^Left to finalizers/,
  ],
  [
    'leaks too',
    `5000..5200 step 100 | show@${NEW}:1 > open | 500`,
    /Since the last edit, the line has left 1.5 kB in 3 blocks.$/,
  ],
])('after a hot reload whose code %s', (_, table, verdict) => {
  expect(verdictOf(buildRealm(`${LEAK} \n ${table}`))).toMatch(verdict);
});

test('what an earlier document left is from before the reload', () => {
  const before = buildRealm(LEAK);
  endRealm(before, before.startedAt + 3000);
  const after = buildRealm(LEAK.replace(' finalized', ''), { id: 'later', startedAt: before.startedAt + 4000 });
  expect(verdictOf(before, after)).toMatch(/^Nothing new was lost since the last reload. Before that, open /);
});

test("a library's start-up is one row, after the app's own set-up", () => {
  const library = ['fonts', 'codecs', 'tables'].map((name) => `0 | ${name}@/node_modules/lib/lib.js | 9000`);
  const rows = foldStartUp(classifyGrowth(select(buildTrace(`${library.join('\n')} \n 100 | load | 50`))));
  expect(rows).toMatchObject([{ title: 'load' }, { title: 'Start-up of app.wasm', liveBytes: 27_000, liveCount: 3 }]);
});
