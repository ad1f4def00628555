import { expect, test } from 'vitest';
import { parseFilter } from '../../src/analysis/filter.ts';
import { describeParts, memoryParts } from '../../src/analysis/memory-parts.ts';
import { select } from '../../src/analysis/select.ts';
import { buildTrace } from '../support/build-trace.ts';

function sentence(change, query = {}) {
  const trace = buildTrace('1 | keep | 10000 | at=5000');
  change(trace.realms[0]);
  return describeParts(memoryParts(select(trace, query)));
}

const scanned = (evidence) => (realm) => {
  realm.scan = { time: 2, evidence, atExit: false, groups: [], pinnedBytes: 1e6 };
};

test('JavaScript that the module keeps alive is part of the whole, and marked unless a snapshot sized it', () => {
  expect(sentence(scanned('snapshot'), { filter: parseFilter('nothing') })).toBe(
    'Memory: 1.1 MB = 10.0 kB live blocks + 50.5 kB free room and overhead + 5.0 kB static data and stack + 1.0 MB JavaScript kept alive.',
  );
  expect(sentence(scanned('wrappers'))).toMatch(/^Memory: ≈ 1.1 MB = 10.0 kB .* ≈ 1.0 MB JavaScript kept alive/);
});

test('room that may hold uncounted blocks is not called free', () => {
  expect(sentence((realm) => Object.assign(realm, { clearedAt: 0.5 }))).toMatch(/stack \+ 50.5 kB not traced.$/);
  expect(sentence((realm) => Object.assign(realm, { noteCodes: ['events-lost'] }))).not.toContain('free');
});
