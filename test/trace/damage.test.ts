// Traces and batches with seeded damage: each is refused with a message of ours, or every analysis can take it.

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { selectAudits } from '../../src/analysis/audits.ts';
import { largestBlocks } from '../../src/analysis/blocks.ts';
import { callTree } from '../../src/analysis/call-tree.ts';
import { diffTraces } from '../../src/analysis/diff.ts';
import { EXPORT_FORMATS, exportProfile } from '../../src/analysis/exports/export-profile.ts';
import { parseFilter } from '../../src/analysis/filter.ts';
import { flameGraph } from '../../src/analysis/flame-graph.ts';
import { selectGrowths } from '../../src/analysis/growths.ts';
import { heapMap, listHeaps } from '../../src/analysis/heap-map.ts';
import { lifespanHistogram, sizeHistogram } from '../../src/analysis/histograms.ts';
import { buildReport } from '../../src/analysis/report.ts';
import { select } from '../../src/analysis/select.ts';
import { Batcher } from '../../src/heap/batcher.ts';
import { toRealm } from '../../src/heap/to-realm.ts';
import { classifyGrowth } from '../../src/leaks/suspects.ts';
import { MAX_BATCH_VALUES } from '../../src/trace/limits.ts';
import { RealmMirror } from '../../src/trace/mirror.ts';
import { readBatch } from '../../src/trace/read-batch.ts';
import { readTrace } from '../../src/trace/read-trace.ts';
import { toPlainTrace, traceOf } from '../../src/trace/write-trace.ts';
import { buildLedger } from '../support/build-trace.ts';
import { expectValidJson } from './json-schema.ts';

const ledger = buildLedger(`
  0..1200 step 200 | main > leak > func[3] | 64 | label=db
  10 | main > work  | 8 | heap=1 lives=5 finalized
  20 | main > close | double-free
  30 | main > work  | grow 131072
  40 | mark middle
`);
const trace = toPlainTrace(traceOf([toRealm(ledger)]));
const batch = new Batcher(ledger).next();

function pathsIn(value, path = []) {
  const inner = typeof value === 'object' ? Object.entries(value) : [];
  return inner.flatMap(([key, item]) => [[...path, key], ...pathsIn(item, [...path, key])]);
}

function damaged(original) {
  const numbers = [-2, -1, 0, 1, 2, 5, 0.5, 2 ** 31 - 1, 2 ** 32 - 1, 2 ** 53 - 1, 1e300];
  const value = fc.constantFrom(...numbers, ...numbers, undefined, null, true, '', 'sampled', '__proto__', [], [0], {});
  return fc
    .array(fc.tuple(fc.constantFrom(...pathsIn(original)), value), { minLength: 1, maxLength: 2 })
    .map((edits) => {
      const copy = structuredClone(original);
      for (const [path, replacement] of edits) {
        const parent = path.slice(0, -1).reduce((inner, key) => inner?.[key], copy);
        if (typeof parent === 'object' && parent) parent[path.at(-1)] = structuredClone(replacement);
      }
      return JSON.parse(JSON.stringify(copy));
    });
}

function analyse(accepted) {
  for (const text of ['', 'main -module:lib size>9']) {
    const selection = select(accepted, { filter: parseFilter(text) });
    const views = [buildReport, lifespanHistogram, sizeHistogram].map((view) => view(selection));
    for (const heap of listHeaps(selection)) views.push(heapMap(selection, heap, 8));
    views.push(
      selection.series,
      classifyGrowth(selection).map((line) => line.sparkline),
    );
    JSON.stringify(views, (key, value) =>
      typeof value === 'number' && !Number.isFinite(value) ? expect.unreachable(key) : value,
    );
    for (const view of [selectAudits, selectGrowths]) view(selection);
    largestBlocks(selection, selection.sites, 3);
    flameGraph(callTree(selection, 'totalBytes', 'top-down'));
    diffTraces(selection, select(trace), 'stack');
    if (text === '') for (const format of EXPORT_FORMATS) exportProfile(selection, format);
  }
}

function fuzz(inputs, accept, seed) {
  const outcomes = { accepted: 0, refused: 0 };
  const property = fc.property(inputs, (input) => {
    let accepted: unknown;
    try {
      accepted = accept(input);
    } catch (error) {
      outcomes.refused++;
      expect([error.name, error.cause?.name ?? 'Error']).toEqual(['Error', 'Error']);
      return;
    }
    outcomes.accepted++;
    if (input.format) expectValidJson(input);
    analyse(accepted);
  });
  fc.assert(property, { seed, numRuns: 400 });
  expect(Math.min(outcomes.accepted, outcomes.refused)).toBeGreaterThan(30);
}

test('a damaged trace is refused or can be analysed', () => {
  fuzz(damaged(trace), readTrace, 5);
});

test('a forged batch is refused or can be analysed', () => {
  const accept = (input) => {
    const mirror = new RealmMirror();
    mirror.apply(readBatch(input));
    return traceOf([mirror.realm]);
  };
  fuzz(damaged(batch), accept, 6);
});

test('a true batch passes unchanged, and loses fields that it should not have', () => {
  expect(readBatch({ ...batch, extra: 1 })).toEqual(batch);
});

test('a batch that is huge, or has a cycle, is refused', () => {
  const cycle = { ...batch };
  cycle.self = cycle;
  for (const input of [{ ...batch, notes: new Array(MAX_BATCH_VALUES) }, cycle]) {
    expect(() => readBatch(input)).toThrow(`more than ${MAX_BATCH_VALUES} values`);
  }
});
