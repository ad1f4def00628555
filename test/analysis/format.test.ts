import { expect, test } from 'vitest';
import { formatBytes, formatChange, formatDuration, formatRate, plural, printable } from '../../src/analysis/format.ts';
import { parseBytes, parseDuration } from '../../src/analysis/quantities.ts';

test('bytes take the unit that they round to', () => {
  expect([0, 999, 1000, 99_949, 99_950, 999_500, 2 ** 32, -1500].map(formatBytes)).toEqual([
    '0 B',
    '999 B',
    '1.0 kB',
    '99.9 kB',
    '100 kB',
    '1.0 MB',
    '4.3 GB',
    '-1.5 kB',
  ]);
  expect([1500, 0, -20].map((change) => formatChange(change, formatBytes))).toEqual(['+1.5 kB', '0 B', '-20 B']);
});

test('durations, rates and counts read naturally', () => {
  expect([0.1, 250.4, 999.7, 90_000, 300_000, 9e6].map(formatDuration)).toEqual([
    '0.1 ms',
    '250 ms',
    '1 s',
    '90 s',
    '5 min',
    '2.5 h',
  ]);
  expect([2500, 1, 0.01].map(formatRate)).toEqual(['2.5 kB/s', '60 B/min', '36 B/h']);
  expect([plural(1, 'block'), plural(12_000, 'block')]).toEqual(['1 block', '12,000 blocks']);
});

test('quantities are read with their units, or not at all', () => {
  expect(['512', '4.02kB', '64 KiB', '1m', '.5GB'].map(parseBytes)).toEqual([512, 4020, 65_536, 1e6, 5e8]);
  expect(['250', '1.5s', '2min'].map(parseDuration)).toEqual([250, 1500, 120_000]);
  for (const text of ['', '-1', '1,000', '1e3', 'kB', '1constructor']) expect(parseBytes(text)).toBeUndefined();
});

test('printable text cannot move the cursor, end the line or run backwards', () => {
  expect(printable('a\x1b[2J\r\n\x9b\u202e\u2028é😀')).toBe('a\\x1b[2J\\x0d\\x0a\\x9b\\u202e\\u2028é😀');
});
