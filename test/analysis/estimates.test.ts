import { gunzipSync, strFromU8 } from 'fflate';
import { Profile } from 'pprof-format';
import { expect, test } from 'vitest';
import { callTree } from '../../src/analysis/call-tree.ts';
import { diffTraces } from '../../src/analysis/diff.ts';
import { exportProfile } from '../../src/analysis/exports/export-profile.ts';
import { parseFilter } from '../../src/analysis/filter.ts';
import { buildReport } from '../../src/analysis/report.ts';
import { select } from '../../src/analysis/select.ts';
import { verdict } from '../../src/analysis/suspects.ts';
import { diffText } from '../../src/cli/text/diff-text.ts';
import { reportText } from '../../src/cli/text/report-text.ts';
import { styleFor } from '../../src/cli/text/style.ts';
import { buildTrace } from '../support/build-trace.ts';

const PLAIN = styleFor({ columns: 120 }, {});
const trace = buildTrace(`
  0..2000 step 20 | main > guessed | 100
  0..2000 step 20 | main > counted | 10`);
const [realm] = trace.realms;
realm.sites.find((site) => site.liveBytes === 10_100).estimated = true;

const linesWith = (lines: string[], text: string) => lines.filter((line) => line.includes(text));

test('the text report marks an estimated line, and neither an exact one nor the totals', () => {
  const lines = reportText(select(trace), PLAIN);
  expect(lines[0]).toContain('≈ 10.1 kB');
  expect(linesWith(lines.slice(1), 'guessed')).toEqual([expect.stringMatching(/≈ 10\.1 kB +≈ 101/)]);
  expect(linesWith(lines, 'counted')).toEqual([expect.not.stringContaining('≈')]);
  expect(linesWith(lines, 'Live: ')).toEqual([expect.not.stringContaining('≈')]);
});

test('filtered totals are marked if they include an estimate', () => {
  const totals = (text: string) =>
    linesWith(reportText(select(trace, { filter: parseFilter(text) }), PLAIN), 'Live: ')[0];
  expect(totals('guessed')).toContain('Live: ≈ 10.1 kB in ≈ 101 blocks');
  expect(totals('counted')).not.toContain('≈');
});

test('JSON says which figures are estimates', () => {
  const { estimated, sites } = buildReport(select(trace));
  expect(estimated).toBe(true);
  expect(sites.map((site) => site.estimated)).toEqual([true, undefined]);
  expect(sites[0].estimatedFigures).toEqual(expect.arrayContaining(['liveBytes', 'allocCount']));
});

test('a branch of the call tree is marked if a line below it is', () => {
  const [main] = callTree(select(trace), 'liveBytes', 'top-down', false).children();
  expect([main, ...main.children()].map((node) => node.estimated)).toEqual([true, true, false]);
});

test.each([
  [20, [], 'no line has grown by more than 1% of the heap'],
  [2000, ['growing'], 'Growing: solve'],
])(
  'blocks of %d bytes whose callers were not recorded are a suspect only if they matter in the heap',
  (size, kinds, words) => {
    const sliced = buildTrace(`
    0               | main > load | 5000000
    0..2000 step 20 | wasm:solve  | ${size}
    1000            | wasm:start > wasm:solve | 8`);
    sliced.realms[0].sites.find((site) => site.liveCount > 1).estimated = true;
    expect(buildReport(select(sliced)).suspects.map(({ kind }) => kind)).toEqual(kinds);
    expect(verdict(select(sliced))).toContain(words);
  },
);

test('a diff marks the line', () => {
  const lines = diffText(diffTraces(select(buildTrace('0 | main > counted | 10')), select(trace)), PLAIN);
  expect(linesWith(lines, 'guessed')[0]).toContain('≈ +10.1 kB');
  expect(linesWith(lines, 'counted')[0]).not.toContain('≈');
});

test('exports keep the mark', () => {
  const exported = (format) => exportProfile(select(trace), format, 'liveBytes');
  const text = (format) => strFromU8(exported(format));
  expect(linesWith(text('folded').split('\n'), '[estimated]')).toEqual([expect.stringContaining('guessed')]);
  expect(text('speedscope')).toContain('[estimated]');
  const { sample, stringTable } = Profile.decode(gunzipSync(exported('pprof')));
  expect(sample.flatMap(({ label }) => label.map(({ key }) => stringTable.strings[Number(key)]))).toEqual([
    'estimated',
  ]);
});
