import { gunzipSync, strFromU8 } from 'fflate';
import { Profile } from 'pprof-format';
import { expect, test } from 'vitest';
import { callTree } from '../../src/analysis/call-tree.ts';
import { diffTraces } from '../../src/analysis/diff.ts';
import { exportProfile } from '../../src/analysis/exports/export-profile.ts';
import { parseFilter } from '../../src/analysis/filter.ts';
import { buildReport } from '../../src/analysis/report.ts';
import { select } from '../../src/analysis/select.ts';
import { diffText } from '../../src/cli/text/diff-text.ts';
import { reportText } from '../../src/cli/text/report-text.ts';
import { styleFor } from '../../src/cli/text/style.ts';
import { verdict } from '../../src/leaks/describe.ts';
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

test('a line whose blocks are like the estimated ones is marked too, since some of those may be its own', () => {
  const alike = buildTrace('0..2000 step 20 | main > busy | 100 \n 0..2000 step 200 | main > rare | 100');
  alike.realms[0].sites.find((site) => site.liveCount > 100).estimated = true;
  expect(buildReport(select(alike)).suspects).toMatchObject([{ estimated: true }, { estimated: true, liveCount: 11 }]);
});

test.each([
  ['', /^Growing: a caller that was not recorded/],
  ['0..2000 step 20 | main > ring | 2000 | lives=0.1', /^Growing: a caller that was not recorded/],
  [Array.from({ length: 100 }, (_, n) => `0 | main > ring | 2000 | freed=${20 * n + 1}`).join('\n'), /^No suspect/],
])('blocks with no recorded caller are a suspect only if the whole heap rises with them: %#', (others, sentence) => {
  const sliced = buildTrace(`0 | main > load | 5000000 \n 0..2000 step 20 | wasm:solve | 2000 \n ${others}`);
  sliced.realms[0].sites.find((site) => site.liveCount > 1).estimated = true;
  expect(verdict(select(sliced))).toMatch(sentence);
});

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
