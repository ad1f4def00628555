import { expect, test } from 'vitest';
import { functionSpans } from '../../src/symbols/function-spans.ts';

test.each([
  ['function load() { HERE() }', 'load'],
  ['repeat(async function* load(a = {}) { if (a) { for (;;) { HERE() } } })', 'load'],
  ['const load = function () { try {} catch (e) { HERE() } }', 'load'],
  ['const load = async (a) => { HERE() }', 'load'],
  ['const load = a => b(a, HERE())', 'load'],
  ['const load: Loader<A, B> = (a) => HERE()', 'load'],
  ['const load = <T>(a: T): Promise<T> => HERE()', 'load'],
  ['const load = (a): Result => { HERE() }', 'load'],
  ['function load<T extends A<B>>(a: T): { b: T } | undefined { HERE() }', 'load'],
  ['function load(a): a is Map<string, { b: 1 }>[] { HERE() }', 'load'],
  ['const api = { first() {}, load: (a) => HERE() }', 'load'],
  ['const api = { get load() { HERE() } }', 'load'],
  ['class Pool<T> extends mix(Base) { a = 1; async load(): Promise<void> { HERE() } }', 'Pool.load'],
  ['class Pool { constructor(private a: number) { HERE() } }', 'new Pool'],
  ['function load() { items.map((item) => HERE()) }', ''],
  ['function load() { items.map((item) => item); HERE() }', 'load'],
  ['function load() { const id = x => x\n HERE() }', 'load'],
  ['function load() { const a = b ? c(d) : { e: HERE() } }', 'load'],
  ['function load() { switch (a) { case b(c): { HERE() } } }', 'load'],
  // biome-ignore lint/suspicious/noTemplateCurlyInString: it is source text
  ['function load() { a = "}" + /}/ + `}${b(() => {})}`; /* } */ HERE() }', 'load'],
  ['function load() {} HERE()', undefined],
])('in %s the function is %s', (source, expected) => {
  const at = source.indexOf('HERE');

  expect(functionSpans(source, false).findLast(({ start, end }) => start <= at && at < end)?.name).toBe(expected);
});

test('text in JSX is not code', () => {
  const source = "function View() { return <p>don't :) {a}</p>; }\nfunction load() { HERE() }";

  expect(functionSpans(source, true).map(({ start, end }) => source.slice(start, end).includes('HERE'))).toEqual([
    false,
    true,
  ]);
});
