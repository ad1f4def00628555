// The judge against model-labelled programs, from the traces that test/cases/labelled/record.mjs saved.
import { readdirSync, readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { buildReport } from '../../src/analysis/report.ts';
import { select } from '../../src/analysis/select.ts';
import { readTrace } from '../../src/trace/read-trace.ts';

const FOLDER = new URL('../cases/labelled/', import.meta.url);
const FILES = [...readdirSync(FOLDER), ...readdirSync(new URL('traces/', FOLDER))];
const programs = (prefix: string) => [
  ...new Set(FILES.flatMap((file) => (file.startsWith(prefix) ? file.split('.')[0] : []))),
];
const traceOf = (name: string) => readTrace(gunzipSync(readFileSync(new URL(`traces/${name}.json.gz`, FOLDER))));
const findings = (trace) =>
  buildReport(select(trace)).suspects.map(({ title, kind, objects }) => [title?.function, kind, objects?.count]);

/** Without rounds, these cannot be told from a leak: each really holds ever more until its end. */
const MAY_PILE_UP = ['healthy-block-scope', 'healthy-pool'];

test.each(programs('healthy-'))('%s is not accused', (name) => {
  const kinds = findings(traceOf(name)).map(([, kind]) => kind);
  expect(kinds).not.toContain('lost');
  if (!MAY_PILE_UP.includes(name)) expect(kinds).not.toContain('piling-up');
});

const FIRST_SUSPECTS = {
  'leaky-among-numbers': ['guilty', 'lost', 1000],
  'leaky-beside-growth': ['guilty', 'piling-up', expect.any(Number)],
  // Its line got no real stack, so the innocent one beside it must not be named.
  'leaky-beside-ring': [expect.not.stringContaining('innocent'), 'lost', 100],
  // The database's close() freed them before the scan.
  'leaky-closed-at-exit': undefined,
  'leaky-early-then-clean': ['guilty', 'finalizer', 200],
  'leaky-in-workers': ['guilty', 'lost', 800],
  'leaky-kept-in-array': ['guilty', 'piling-up', 500],
  'leaky-raw-blocks': ['guilty', 'lost', 300],
  'leaky-refcount': ['guilty', 'lost', 300],
  'leaky-shared-helper': ['guilty', 'finalizer', 200],
  'leaky-statements': ['findUser', 'piling-up', expect.any(Number)],
  'leaky-three-huge': ['guilty', 'lost', 3],
  'leaky-three-leakers': ['guilty', 'lost', expect.any(Number)],
};

test.each(programs('leaky-'))('%s gets its line', (name) => {
  expect(Object.keys(FIRST_SUSPECTS)).toContain(name);
  expect(findings(traceOf(name))[0]).toEqual(FIRST_SUSPECTS[name]);
});

test('counts that rest on borrowed stacks are marked, and the innocent line is not named', () => {
  const { suspects } = buildReport(select(traceOf('leaky-three-leakers')));
  expect(suspects.filter(({ objects, title }) => !objects.estimated || title?.function === 'draw')).toEqual([]);
});

/** As on a loaded machine: the thread is often kept waiting, and ever longer. */
function slowed(value, key = '') {
  if (Array.isArray(value) || ArrayBuffer.isView(value)) return value.map((item) => slowed(item, key));
  if (typeof value === 'number')
    return /^time$|[a-z]At$/.test(key) && key !== 'startedAt' ? value * (3 + value / 50) : value;
  if (!value || typeof value !== 'object') return value;
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, slowed(item, name)]));
}

test.each([...programs('healthy-'), ...programs('leaky-')])('the clock decides nothing about %s', (name) => {
  const [trace, slow] = [traceOf(name), slowed(traceOf(name))];
  expect(slow.realms.at(-1).timeline.at(-1).time).toBeGreaterThan(3 * trace.realms.at(-1).timeline.at(-1).time);
  expect(findings(slow)).toEqual(findings(trace));
});
