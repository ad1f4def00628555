// These tests share one tracer and run in order: the first ones need a realm in which nothing is traced yet.

import { describe, expect, it } from 'vitest';
import { loadToy } from './toy.ts';

const early = loadToy();
const { assertNoLeaks, checked, matchers, mute, record, verify } = await import('../../src/api/testing.ts');
expect.extend(matchers);

const ASSERTIONS = {
  verify: (work, options?) => verify(record(work), options),
  checked: (work, options?) => checked(work, options)(),
  assertNoLeaks: (work, options?) => assertNoLeaks(work, options),
  toHaveNoLeaks: (work, options?) => expect(work).toHaveNoLeaks(options),
  toPeakAtMost: (work, options?) => expect(work).toPeakAtMost(1000, options),
  toAllocateAtMost: (work, options?) => expect(work).toAllocateAtMost(1000, options),
};
const eachAssertion = it.each(Object.entries(ASSERTIONS));

describe('with a module that loaded before the tracer', () => {
  eachAssertion('%s fails and says so, even if told that the work may be empty', (_, assert) => {
    expect(() => assert(() => early.malloc(8), { allowEmpty: true })).toThrow(/loaded before the tracer/);
  });

  it('a negated matcher fails too', () => {
    expect(() => expect(() => early.malloc(8)).not.toHaveNoLeaks()).toThrow(/loaded before the tracer/);
  });
});

describe('with nothing traced', () => {
  eachAssertion('%s fails, even if told that the work may be empty', (_, assert) => {
    expect(() => assert(() => {}, { allowEmpty: true })).toThrow(/no Wasm module is traced/);
  });
});

describe('with a module that is not recognised', () => {
  eachAssertion('%s fails and says so', (_, assert) => {
    const unknown = loadToy('unrecognised');
    expect(() => assert(() => unknown.grab(8))).toThrow(/toy was not recognised\. \w+/);
  });
});

describe('with a traced module beside', () => {
  eachAssertion('%s fails when an earlier module does part of the work', (_, assert) => {
    const traced = loadToy();
    const work = () => [traced.free(traced.malloc(8)), early.malloc(8)];
    expect(() => assert(work)).toThrow(/exports memory, .* loaded before the tracer/);
  });

  eachAssertion('%s fails when an unrecognised module does part of the work, unless allowed', (_, assert) => {
    const [traced, unknown] = [loadToy(), loadToy('unrecognised')];
    const work = () => [traced.free(traced.malloc(8)), unknown.grab(8)];
    expect(() => assert(work)).toThrow(/not recognised/);
    expect(() => assert(work, { allowUntraced: 'other.wasm' })).toThrow(/not recognised/);
    assert(work, { allowUntraced: 'toy' });
    assert(work, { allowUntraced: true });
  });

  eachAssertion('%s passes while the unrecognised module is idle or muted', (_, assert) => {
    const [traced, unknown] = [loadToy(), loadToy('unrecognised')];
    unknown.grab(8);
    expect(() => assert(() => [traced.free(traced.malloc(8)), mute(() => unknown.grab(8))])).not.toThrow();
  });

  eachAssertion('%s passes work that allocates nothing only when told to', (_, assert) => {
    expect(() => assert(() => {})).toThrow(/allowEmpty/);
    assert(() => {}, { allowEmpty: true });
  });

  it('an unrecognised module that loads during the work is noticed', () => {
    const traced = loadToy();
    const recording = record(() => [traced.free(traced.malloc(8)), loadToy('unrecognised').grab(8)]);
    expect(() => verify(recording)).toThrow(/not recognised/);
  });
});
