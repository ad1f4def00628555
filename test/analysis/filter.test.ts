import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { FILTER_SYNTAX, parseFilter } from '../../src/analysis/filter.ts';
import { select } from '../../src/analysis/select.ts';
import { titleOf } from '../../src/analysis/titles.ts';
import { buildTrace } from '../support/build-trace.ts';

const trace = buildTrace(`
  1000 | main > lookUp > wasm:std::vector<u8>::push | 100  | label=query
  2000 | main > parse@https://cdn.test/lib/parser.js:42 | 2000 | heap=1
  8000 | on click > cache                            | 1024 | label=warm-up
  9000 | mark end
`);

function kept(text) {
  const filter = parseFilter(text);
  expect(filter.hints).toEqual([]);
  return select(trace, { filter }).sites.map(({ realm, site }) => titleOf(realm, site.stack).title);
}

test.each([
  ['', ['lookUp', 'parse', 'cache']],
  ['LOOKUP', ['lookUp']],
  ['main', ['lookUp', 'parse']],
  ['main parse', ['parse']],
  ['query', ['lookUp']],
  ['warm-up', ['cache']],
  ['"on click"', ['cache']],
  ['parser.js', ['parse']],
  ['parser.js:42', ['parse']],
  ['parser.js:43', []],
  ['/lib/parser.js', ['parse']],
  ['https://cdn.test', ['parse']],
  ['std::vector<u8>', ['lookUp']],
  ['/^(lookUp|cache)$/', ['lookUp', 'cache']],
  ['/n c.ick/i', ['cache']],
  ['/parser\\.js:4\\d/', ['parse']],
  ['-main', ['cache']],
  ['-/^p/ -cache', ['lookUp']],
  ['label:que', ['lookUp']],
  ['label:lookUp', []],
  ['Label: /up$/', ['cache']],
  ['-label:query', ['parse', 'cache']],
  ['module:lib1', ['parse']],
  ['-module:lib1', ['lookUp', 'cache']],
  ['size>1024', ['parse']],
  ['size>=1KiB', ['parse', 'cache']],
  ['size > 1.5 kB', ['parse']],
  ['size=100', ['lookUp']],
  ['size>100 size<2kb', ['cache']],
  ['-size>100', ['lookUp']],
  ['age>7.5s', ['lookUp']],
  ['age<1.5s', ['cache']],
  ['age>5000 main -parse', ['lookUp']],
])('%j keeps %j', (text, titles) => {
  expect(kept(text)).toEqual(titles);
});

test('every example of the help text is a filter without a mistake', () => {
  for (const { example } of FILTER_SYNTAX) expect(parseFilter(example)).toMatchObject({ terms: [{}], hints: [] });
});

describe('a mistake', () => {
  test.each([
    ['size>', 'needs a size'],
    ['size>big', 'needs a size'],
    ['size>1,000', 'needs a size'],
    ['age>5kB', 'needs a duration'],
    ['size:100', 'size>'],
    ['lable:db', 'unknown key'],
    ['count>3', 'unknown key'],
    ['label:', 'label:parser'],
    ['-', '-parser'],
    ['"open', 'no closing quote'],
    ['/open', 'no closing slash'],
    ['/(open/', 'missing closing )'],
    ['/a(?!b)/', 'look-around'],
    ['/(a)\\1/', 'back-reference'],
    ['/(.{30}){30}/', 'too large'],
  ])('%j is left out with a hint', (text, hint) => {
    const filter = parseFilter(`main ${text}`);
    expect(filter.hints).toEqual([expect.stringContaining(hint)]);
    expect(filter.hints[0].startsWith(text)).toBe(true);
    expect(filter.terms).toHaveLength(1);
  });

  test('in length is named', () => {
    expect(parseFilter('x'.repeat(1001)).hints).toEqual([expect.stringContaining('1000 characters')]);
  });
});

test('an expression that would backtrack for years gets its answer', () => {
  const hostile = buildTrace(`1 | ${'a'.repeat(500)}! | 8`);
  expect(select(hostile, { filter: parseFilter('/^(a+)+$/') }).sites).toHaveLength(0);
  expect(select(hostile, { filter: parseFilter('/^(a+)+!$/') }).sites).toHaveLength(1);
});

const pieces = [...'/"-:<>=()[]{}\\|*+?.^$ 019akms', 'label:', 'module:', 'size', 'age', 'main', '\n', '\ud800', '😀'];
const texts = fc.array(fc.constantFrom(...pieces), { maxLength: 12 }).map((parts) => parts.join(''));

test('any text gives terms or hints, and never more sites than no filter', () => {
  const property = fc.property(texts, (text) => {
    const filter = parseFilter(text);
    expect(filter.terms.length + filter.hints.length > 0).toBe(text.trim() !== '');
    expect(select(trace, { filter }).totals.liveBytes).toBeLessThanOrEqual(3124);
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

test('a term and its exclusion share the live bytes between them', () => {
  const liveBytes = (text) => select(trace, { filter: parseFilter(text) }).totals.liveBytes;
  const property = fc.property(texts, (text) => {
    const { terms, hints } = parseFilter(text);
    fc.pre(terms.length === 1 && hints.length === 0 && !/^[\s-]/.test(text));
    expect(liveBytes(text) + liveBytes(`-${text}`)).toBe(3124);
  });
  fc.assert(property, { seed: 2, numRuns: 500 });
});
