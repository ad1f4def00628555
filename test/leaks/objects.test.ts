import { describe, expect, test } from 'vitest';
import { parseFilter } from '../../src/analysis/filter.ts';
import { buildReport } from '../../src/analysis/report.ts';
import { select } from '../../src/analysis/select.ts';
import { titleOf } from '../../src/analysis/titles.ts';
import { Batcher } from '../../src/heap/batcher.ts';
import { rowsOfExample, scannedTypes, wrappedTypes } from '../../src/leaks/object-types.ts';
import { findSuspects } from '../../src/leaks/suspects.ts';
import { failingSuspects } from '../../src/testing/failing.ts';
import { RealmMirror } from '../../src/trace/mirror.ts';
import { readBatch } from '../../src/trace/read-batch.ts';
import type { ObjectGroup, Scan } from '../../src/trace/trace.ts';
import { buildLedger, buildTrace } from '../support/build-trace.ts';

const TABLE = `
  10 | main > draw > wasm:newMat  | 100 x 3
  20 | main > fill                | 1000 x 3
  30 | main > parse               | 5000 x 2
  40 | timer > draw > wasm:newMat | 100
  90 | main > later               | 8        | at=64
`;

function group(site, type, state, count, bytesBySite, more = {}): ObjectGroup {
  const sites = Object.keys(bytesBySite).map(Number);
  const parts = { site: sites, bytes: Object.values<number>(bytesBySite), blockCount: sites.map(() => count) };
  return { site, type, state, count, wrapped: true, parts, examples: [], ...more };
}

const scan: Scan = {
  time: 50,
  evidence: 'snapshot',
  atExit: false,
  groups: [
    group(2, 'Tree', 'held', 2, { 2: 10_000 }, { holder: 'history' }),
    group(0, 'Mat', 'lost', 3, { 0: 300, 1: 3000 }, { examples: [{ bytes: 8, blockCount: 2, blocks: [1024, 64] }] }),
    group(3, 'Mat', 'lost', 1, { 3: 100 }),
  ],
};
const wrappers = [
  { site: 0, type: 'Mat', finalizer: false, liveCount: 3, deadCount: 2 },
  { site: 2, type: 't', finalizer: true, liveCount: 2, deadCount: 0 },
  { site: 4, type: 'Freed', finalizer: true, liveCount: 0, deadCount: 0 },
];
const trace = buildTrace(TABLE, { scan, wrappers });
const selected = (filter = '') => select(trace, { filter: parseFilter(filter) });

test('lost types come before larger held ones, and the stacks under one line are joined', () => {
  expect(scannedTypes(selected())).toMatchObject([
    { type: 'Mat', state: 'lost', count: 4, bytes: 3400, lines: [{ title: 'draw', count: 4, bytes: 3400 }] },
    { type: 'Tree', state: 'held', count: 2, bytes: 10_000, lines: [{ title: 'parse', holder: 'history' }] },
  ]);
});

test('a closure that only its finalizer can free is no finding, and an object with a method is', () => {
  const findingsWith = (wrapper) => {
    const wrappers = [{ site: 0, finalizer: true, liveCount: 0, deadCount: 0, ...wrapper }];
    const left = buildTrace('10..100 step 10 | subscribe | 8 | freed=200 finalized', { wrappers });
    return buildReport(select(left)).findings.map(({ message }) => message.split(':')[0]);
  };
  expect(findingsWith({ type: '', release: 'free' })).toContain('Left to finalizers');
  expect(findingsWith({ type: '' })).not.toContainEqual(expect.stringContaining('finalizer'));
});

test("a helper's bad caller is named, though finalizers have freed more parts than objects", () => {
  const table = `
    10..100 step 10 | good > parse > wasm:tree | 24 | lives=1
    15..105 step 10 | bad > parse > wasm:tree  | 24 | freed=200 finalized
    16..106 step 10 | bad > parse > wasm:node  | 80 x 5 | freed=200 finalized
    17..107 step 10 | bad > parse > wasm:node  | 80 | lives=1`;
  const wrappers = [0, 1].map((site) => ({ site, type: 'Tree', finalizer: true, liveCount: 0, deadCount: 0 }));
  expect(findSuspects(select(buildTrace(table, { wrappers })))).toMatchObject([{ title: 'bad', kind: 'finalizer' }]);
});

test("undecided blocks that keep coming fail a test, unless JavaScript may well have the module's bare pointers", () => {
  const failing = (stack, wrappers) => {
    const groups = [group(0, '', 'unknown', 12, { 0: 1200 }, { wrapped: false })];
    const table = `10..120 step 10 | ${stack} | 100`;
    return failingSuspects(buildTrace(table, { scan: { ...scan, time: 200, groups }, wrappers })).length;
  };
  const deep = 'open > wasm:width > wasm:measure > wasm:malloc';
  const wrappers = [{ site: 0, type: 'Document', finalizer: false, liveCount: 0, deadCount: 0 }];
  expect([failing(deep, wrappers), failing(deep, []), failing('open > wasm:malloc', wrappers)]).toEqual([1, 0, 0]);
});

test('wrappers show types without a scan, but never a minified name', () => {
  expect(wrappedTypes(selected())).toMatchObject([
    { type: 'Mat', count: 3, droppedCount: 2 },
    { type: '(no type)', count: 2, droppedCount: 0 },
  ]);
});

test.each([
  ['type:mat', ['draw', 'fill', 'draw'], ['Mat']],
  ['type:/^Tree$/', ['parse'], ['Tree']],
  ['-type:Mat', ['parse', 'later'], ['Tree']],
  ['type:Mat timer', ['draw'], ['Mat']],
  ['type:draw', [], []],
])('%j keeps the sites of %j and the types %j', (filter, titles, types) => {
  const selection = selected(filter);
  expect(selection.sites.map(({ realm, site }) => titleOf(realm, site.stack).title)).toEqual(titles);
  expect(scannedTypes(selection).map(({ type }) => type)).toEqual(types);
});

describe('a scan is never scaled', () => {
  // Six objects of one site, at addresses 112 apart. The first three are lost, and the others held.
  const members = (from) => ({ address: [0, 1, 2].map((n) => 1024 + 112 * (from + n)), bytes: [100, 100, 100] });
  const groups = [
    group(0, 'Paint', 'lost', 3, { 0: 300 }, { members: members(0) }),
    group(0, 'Paint', 'held', 3, { 0: 300 }, { members: members(3) }),
  ];
  const judged = (table, query = {}) => {
    const selection = select(buildTrace(table, { scan: { ...scan, time: 70, groups } }), query);
    const types = scannedTypes(selection).flatMap(({ lines }) => lines.map(({ state, count }) => `${count} ${state}`));
    return [findSuspects(selection).map(({ kind, objects }) => `${objects.count} ${kind}`), types];
  };
  const MADE = '10..60 step 10 | main > paint | 100';

  test.each([
    [0, 100, [['3 lost'], ['3 lost', '3 held']]],
    [35, 100, [[], ['3 held']]],
    [15, 45, [['2 lost'], ['2 lost', '1 held']]],
  ])('to the range from %d to %d', (from, to, expected) => {
    expect(judged(MADE, { range: { from, to } })).toEqual(expected);
  });

  test('to what a later free leaves', () => {
    const freed = '10..30 step 10 | main > paint | 100 \n 40..60 step 10 | main > paint | 100 | freed=80';
    expect(judged(freed)).toEqual([['3 lost'], ['3 lost']]);
  });
});

test('a block that took an address after the scan is not shown as part of an object', () => {
  const [line] = scannedTypes(selected())[0].lines;
  expect([...rowsOfExample(line, line.examples[0]).keys()]).toEqual([1024]);
});

test('a scan travels in one batch, again after a restart, and goes when the ledger is cleared', () => {
  const ledger = buildLedger(TABLE);
  const [batcher, mirror] = [new Batcher(ledger), new RealmMirror()];
  const pass = () => mirror.apply(readBatch(JSON.parse(JSON.stringify(batcher.next()))));
  pass();
  ledger.scan = scan;
  pass();
  expect(mirror.realm.scan).toEqual(scan);
  expect(batcher.next()).toBeUndefined();
  batcher.restart();
  pass();
  expect(mirror.realm.scan).toEqual(scan);
  ledger.clear();
  pass();
  expect(mirror.realm.scan).toBeUndefined();
});
