import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import { diffTraces } from '../../src/analysis/diff.ts';
import { select } from '../../src/analysis/select.ts';
import { diffText } from '../../src/cli/text/diff-text.ts';
import { reportText } from '../../src/cli/text/report-text.ts';
import { styleFor } from '../../src/cli/text/style.ts';
import { traceOf } from '../../src/trace/write-trace.ts';
import { buildRealm, buildTrace } from '../support/build-trace.ts';

const PLAIN = styleFor({ columns: 100 }, {});
const ESCAPE = '\x1b';

const rows = (count, row) => Array.from({ length: count }, (_, index) => row(index)).join('\n');

test('the leak comes first, though set-up holds more', () => {
  const trace = buildTrace(`
    0               | main > start  | 1000000
    0..2000 step 20 | main > lookUp > wasm:prepare | 100 | label=db`);
  const lines = reportText(select(trace), PLAIN);
  expect(lines[0]).toMatch(/^Growing: lookUp .* 10\.1 kB in 101 blocks/);
  const table = lines.findIndex((line) => line.includes('Trend'));
  expect(lines.slice(table, table + 5).map((line) => line.trim().split(/ {2,}/))).toEqual([
    ['Live', 'Blocks', 'Trend', 'Site'],
    ['10.1 kB', '101', 'growing', 'lookUp', expect.stringMatching(/app\.js:\d+/), '[db]'],
    ['calls prepare'],
    [expect.stringMatching(/^from main/)],
    ['1.0 MB', '1', 'set-up', 'start', expect.stringMatching(/app\.js:\d+/)],
  ]);
});

describe('a crowded trace', () => {
  const trace = buildTrace(`
    ${rows(40, (index) => `0..2000 step 100 | main > loop > leak${index} | 10 | heap=${index % 8}`)}
    ${rows(9, (index) => `5 | main > close${index} > free | double-free`)}`);

  test('fits one screen, and counts what it leaves out', () => {
    const lines = reportText(select(trace), PLAIN);
    expect(lines.length).toBeLessThanOrEqual(20);
    const text = lines.join('\n');
    const [, blocks, sites] = /8 more violations.* (\d+) +… and (\d+) more sites.*7 more modules/s
      .exec(text)
      .map(Number);
    expect([blocks, sites + text.match(/ 21 {2}\S+.* leak\d/g).length]).toEqual([21 * sites, 40]);
  });

  test('is shown in full with a larger --top', () => {
    const text = reportText(select(trace), PLAIN, 40).join('\n');
    expect(text).not.toContain('… and');
    expect(text.match(/growing +leak/g)).toHaveLength(40);
  });
});

test('a line is one row in all its workers, and a row says where it ran', () => {
  const realms = ['process', 'worker', 'worker'].map((kind, id) =>
    buildRealm(`1 | main > load | 8 \n 2 | main > only${id} | 4`, { kind, id: `${id}` }),
  );
  const rows = reportText(select(traceOf(realms)), PLAIN).filter((line) => /set-up/.test(line));
  expect(rows.map((line) => / in .*$/.exec(line)?.[0])).toEqual([
    ' in 3 threads or processes',
    undefined,
    ' in worker 1',
    ' in worker 2',
  ]);
});

test('escapes in names, files, labels, reasons and notes stay text', () => {
  const sly = `a${ESCAPE}[2J\x9b\r\n\u202e`;
  const trace = buildTrace('0..2000 step 20 | main > leak | 100\n5 | main > free | double-free');
  const [realm] = trace.realms;
  for (const frame of realm.frames) Object.assign(frame, { function: `${sly}name`, file: sly });
  for (const row of [...realm.sites, ...realm.violations]) row.label = sly;
  realm.modules.push({ ...realm.modules[0], name: sly, traced: false, reason: sly });
  realm.notes.push(sly);

  const diff = diffTraces(select(buildTrace('')), select(trace));
  for (const lines of [reportText(select(trace), PLAIN), diffText(diff, PLAIN)]) {
    expect(lines.join(' ')).toContain('a\\x1b[2J');
    expect(lines.join(' ')).not.toMatch(/[\p{Cc}\u202e]/u);
  }
});

test('a diff keeps the largest changes in both directions', () => {
  const before = buildTrace('1 | main > fixed | 5000');
  const after = buildTrace(rows(20, (index) => `1 | main > grew${index} | ${index + 1}`));
  const text = diffText(diffTraces(select(before), select(after)), PLAIN, 3).join('\n');
  expect(text).toMatch(/^Live bytes shrank by 4\.8 kB.*\+20 B.*grew19.*\+19 B.*-5\.0 kB.*fixed.*18 more sites/s);
});

test.each([
  [true, {}, true],
  [false, {}, false],
  [true, { NO_COLOR: '1' }, false],
  [true, { NO_COLOR: '' }, true],
  [true, { TERM: 'dumb' }, false],
  [false, { FORCE_COLOR: '1' }, true],
  [true, { FORCE_COLOR: '0' }, false],
])('terminal: %s, %j, so colour: %s', (isTTY, env, coloured) => {
  expect(styleFor({ isTTY }, env).paint('text', 'red').includes(ESCAPE)).toBe(coloured);
});

test('a file below the working folder is named from there, and other places are left alone', () => {
  const place = (file) => PLAIN.place({ function: 'f', file, line: 3 });
  expect(place(pathToFileURL('my src/app.js').href)).toBe('my src/app.js:3');
  expect(place('https://app.test/app.js')).toBe('https://app.test/app.js:3');
  expect(place('file://elsewhere/app.js')).toBe('file://elsewhere/app.js:3');
});

test("unusable debug data is mentioned, and glue's tiny modules are not", () => {
  const trace = buildTrace('0 | main | 100');
  const { modules } = trace.realms[0];
  modules[0].symbolNote = 'Its debug data was not used: app.wasm.map could not be read.';
  modules.push({
    name: 'stub',
    byteLength: 36,
    traced: false,
    reason: 'No memory.',
    hasDebugData: false,
    instanceCount: 1,
  });
  const text = reportText(select(trace), PLAIN).join(' ');
  expect(text).toContain('app.wasm.map could not be');
  expect(text).not.toContain('stub');
});
