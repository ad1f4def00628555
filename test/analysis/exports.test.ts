import { gunzipSync } from 'node:zlib';
import { Ajv } from 'ajv';
import { Profile } from 'pprof-format';
import speedscopeSchema from 'speedscope/dist/release/file-format-schema.json';
import { describe, expect, onTestFinished, test } from 'vitest';
import { EXPORT_FORMATS, exportProfile } from '../../src/analysis/exports/export-profile.ts';
import { select } from '../../src/analysis/select.ts';
import { useChrome } from '../support/browser.ts';
import { buildTrace } from '../support/build-trace.ts';
import { serve } from '../support/serve.ts';

const trace = buildTrace(`
  1 | main > load    | 300 x 2 | label=io
  2 | main > hostile | 200
  3 | -              | 200
  4 | main > scratch | 5000    | lives=1
`);
trace.realms[0].frames.find((frame) => frame.function === 'hostile').function = '<b>[u8; 4]\n\x1b[2J 9';
const selection = select(trace);
const textOf = (format, measure?) => new TextDecoder().decode(exportProfile(selection, format, measure));

test('folded stacks have one line a stack, whatever the names hold', () => {
  expect(textOf('folded').split('\n')).toEqual([
    '[io];main;load;malloc 600',
    'main;<b>[u8, 4]\\x0a\\x1b[2J 9;malloc 200',
    '(no stack) 200',
    '',
  ]);
  expect(textOf('folded', 'temporaryCount')).toBe('main;scratch;malloc 1\n');
});

test("a speedscope file fits speedscope's schema and has a profile for each measure", () => {
  const file = JSON.parse(textOf('speedscope', 'allocCount'));
  const ajv = new Ajv({ strict: false });
  expect(ajv.validate(speedscopeSchema, file), ajv.errorsText()).toBe(true);
  expect(file.profiles.map(({ name, unit, endValue }) => [name, unit, endValue])).toEqual([
    ['Count', 'none', 5],
    ['Live now', 'bytes', 1000],
    ['Live at the peak', 'bytes', 6000],
    ['Total allocated', 'bytes', 6000],
    ['Temporary', 'none', 1],
  ]);
});

test('a pprof profile has every measure, the leaf first, and labels', () => {
  const profile = Profile.decode(gunzipSync(exportProfile(selection, 'pprof', 'totalBytes')));
  const text = (index) => profile.stringTable.strings[index];
  const [{ value, label, locationId }] = profile.sample;
  const names = locationId.map((id) => text(profile.function[profile.location[id - 1].line[0].functionId - 1].name));
  expect(names).toEqual(['malloc', 'load', 'main']);
  expect(Object.fromEntries(profile.sampleType.map(({ type }, index) => [text(type), value[index]]))).toEqual({
    alloc_objects: 2,
    alloc_space: 600,
    inuse_objects: 2,
    inuse_space: 600,
    peak_space: 600,
    temporary_objects: 0,
  });
  expect([text(profile.defaultSampleType), text(label[0].str)]).toEqual(['alloc_space', 'io']);
});

describe('speedscope itself', () => {
  const chrome = useChrome();

  test.each(EXPORT_FORMATS)('opens the %s export and gives each function its share', async (format) => {
    const server = await serve({ '/profile': exportProfile(selection, format) });
    const page = await chrome().newPage();
    onTestFinished(() => Promise.all([page.close(), server.close()]));
    await page.goto(`${server.origin}/node_modules/speedscope/dist/release/#profileURL=/profile&view=sandwich`);
    await page.waitForSelector('td::-p-text(load)', { timeout: 120_000 });
    const rows = await page.$$eval('tr', (all) => all.map((row) => row.textContent));
    expect(rows).toContainEqual(expect.stringMatching(/\(60%\).*load$/));
    expect(rows).toContainEqual(expect.stringMatching(/\(80%\).*main$/));
    expect(rows).toContainEqual(expect.stringMatching(/\(20%\).*<b>\[u8. 4]\\x0a\\x1b\[2J 9$/));
  });
});
