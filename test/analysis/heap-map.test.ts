import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { callOuts } from '../../src/analysis/call-outs.ts';
import { parseFilter } from '../../src/analysis/filter.ts';
import { heapMap, listHeaps } from '../../src/analysis/heap-map.ts';
import { select } from '../../src/analysis/select.ts';
import { buildTrace } from '../support/build-trace.ts';

function mapOf(table, cellCount = 4, text = '') {
  const selection = select(buildTrace(table), { filter: parseFilter(text) });
  return heapMap(selection, listHeaps(selection)[0], cellCount);
}

test('cells hold the bytes in use, and apart those that the filter keeps', () => {
  const map = mapOf('1 | big | 40000 | at=1000 \n 2 | small | 100 | at=60000 \n 3 | small | 7 | heap=1', 4, 'small');
  expect([...map.used]).toEqual([15_384, 16_384, 8232, 100]);
  expect([...map.selected]).toEqual([0, 0, 0, 100]);
  expect(map).toMatchObject({ usedBytes: 40_100, freeBytes: 24_436, largestGap: { address: 41_000, size: 19_000 } });
});

test('what was freed below the lowest live block is free', () => {
  const map = mapOf('1 | spike | 59000 | at=1000 lives=2 \n 2 | pin | 100 | at=60000');
  expect(map).toMatchObject({ freeBytes: 64_436, largestGap: { address: 1000, size: 59_000 }, shape: 'past-peak' });
});

test('the largest gap and the cells agree with a plain sum', () => {
  const run = fc.tuple(fc.integer({ min: 0, max: 1500 }), fc.integer({ min: 1, max: 1500 }));
  const property = fc.property(fc.array(run, { minLength: 1, maxLength: 20 }), (runs) => {
    let end = 8;
    const table = runs.map(([gap, size]) => {
      end += gap + size;
      return `1 | f | ${size} | at=${end - size}`;
    });
    const map = mapOf(table.reverse().join('\n'), 100);
    expect(map.largestGap.size).toBe(Math.max(65_536 - end, ...runs.slice(1).map(([gap]) => gap)));
    expect(map.used.reduce((sum, bytes) => sum + bytes)).toBe(map.usedBytes);
  });
  fc.assert(property, { seed: 4, numRuns: 40 });
});

test.each([
  ['full', '1 | leak | 1000 x 60'],
  ['full', '1 | tiny | 4 x 3900'],
  ['past-peak', '1 | keep | 100 \n 2 | spike | 60000 | lives=1'],
  ['fragmented', Array.from({ length: 30 }, (_, n) => `1 | pin | 16 | at=${2048 * (n + 1)}`).join('\n')],
  ['roomy', '1 | keep | 100'],
  ['empty', '1 | work | 100 | lives=1'],
])('a heap can be %s', (shape, table) => {
  expect(mapOf(table).shape).toBe(shape);
});

describe('call-outs', () => {
  const messages = (trace) => callOuts(select(trace)).map(({ kind, message }) => `${kind}: ${message}`);

  test('name instances that pile up, until they are collected', () => {
    const trace = buildTrace('1 | f | 8 | heap=4');
    const [{ heaps }] = trace.realms;
    for (const heap of heaps) heap.module = 0;
    expect(messages(trace)).toEqual([expect.stringMatching(/^instances: 5 instances of app.wasm .* 328 kB/)]);
    expect(
      listHeaps(select(trace))
        .map(({ name }) => name)
        .slice(0, 2),
    ).toEqual(['app.wasm', 'app.wasm #2']);
    heaps[0].collectedAt = 1;
    expect(messages(trace)).toEqual([]);
  });

  test.each([
    [{ first: 9000, last: 5000, drops: 40 }, [expect.stringMatching(/^stack-drift: .* app.wasm has sunk by 4.0 kB/)]],
    [{ first: 9000, last: 5000, drops: 1 }, []],
    [{ first: 9000, last: 9000, drops: 40 }, []],
  ])('judge the stack pointer %j', (stackPointer, expected) => {
    const trace = buildTrace('1 | f | 8');
    trace.realms[0].heaps[0].stackPointer = stackPointer;
    expect(messages(trace)).toEqual(expected);
  });

  test('name the line whose blocks only a finalizer freed', () => {
    const trace = buildTrace('1 | forgot | 50 x 2 | lives=5 finalized \n 1 | tidy | 50 | lives=5');
    expect(messages(trace)).toEqual([expect.stringMatching(/^finalized: .* 100 B in 2 blocks from forgot/)]);
  });
});
