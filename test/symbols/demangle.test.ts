import { expect, test } from 'vitest';
import { demangle } from '../../src/symbols/demangle/demangle.ts';
import { fixture } from './helpers.ts';

const RECORDED = new TextDecoder()
  .decode(fixture('names.tsv'))
  .trim()
  .split('\n')
  .map((line) => line.split('\t'));
const squeezed = (name: string) => name.replaceAll(' ', '');

test('the C++ fixture reads as in llvm-cxxfilt, without return types', () => {
  const names = RECORDED.filter(([mangled]) => mangled.startsWith('_Z') && !/17h\w{16}E/.test(mangled));

  expect(names.length).toBeGreaterThan(10);
  for (const [mangled, expected] of names) {
    const ours = demangle(mangled);
    expect(ours).toMatch(/^(std::|scene::|operator )/);
    expect(squeezed(expected).slice(-squeezed(ours).length)).toBe(squeezed(ours));
  }
});

test('the Rust fixture in the v0 scheme reads as in llvm-cxxfilt', () => {
  const names = RECORDED.filter(([mangled]) => mangled.startsWith('_R'));

  expect(names.length).toBeGreaterThan(10);
  expect(names.map(([mangled]) => demangle(mangled))).toEqual(names.map(([, expected]) => expected));
});

test.each([
  ['_Znwm', 'operator new(unsigned long)'],
  ['_ZN3app4PoolD2Ev', 'app::Pool::~Pool()'],
  ['_ZN3app4PoolIiEC1ERKS1_', 'app::Pool<int>::Pool(app::Pool<int> const&)'],
  ['_ZNK3app4PoolcvbEv', 'app::Pool::operator bool() const'],
  ['_ZN12_GLOBAL__N_14loadEPFviE', '(anonymous namespace)::load(void (*)(int))'],
  ['_Z4fillILi3EJicEEvDpOT0_', 'fill<3, int, char>(int&&, char&&)'],
  ['_Z4callM4PoolKFivERA4_c', 'call(int (Pool::*)() const, char (&) [4])'],
  ['_ZZ4mainENKUliE_clEi', "main::'lambda'(int)::operator()(int) const"],
  ['_ZN3app4sizeB8ne180100Ev.llvm.12', 'app::size()'],
  ['_ZThn8_N4Pool4growEv', 'thunk to Pool::grow()'],
  ['_Z4growIiEDTnw_T_EES0_', 'grow<int>(…)'],
  ['_ZN5shelf17Shelf$LT$Item$GT$5stock17h0123456789abcdefE', 'shelf::Shelf<Item>::stock'],
  ['_ZN3app4load28_$u7b$$u7b$closure$u7d$$u7d$17h0123456789abcdefE.llvm.7', 'app::load::{{closure}}'],
  [
    '_$LT$app..Pool$u20$as$u20$core..clone..Clone$GT$::clone::h0123456789abcdef',
    '<app::Pool as core::clone::Clone>::clone',
  ],
  ['app[6a6137e48d096a2c]::load', 'app::load'],
  [
    '_RINvCs1_3app4loadRDNtB2_4ReadEL_FUKCPhEbKb1_EB2_',
    'app::load::<&dyn app::Read, unsafe extern "C" fn(*const u8) -> bool, true>',
  ],
])('%s is %s', (mangled, expected) => {
  expect(demangle(mangled)).toBe(expected);
});

test.each(['malloc', '_Zone', '_Reset', '_ZN3app', 'a..b', ''])('"%s" is left as it is', (name) => {
  expect(demangle(name)).toBe(name);
});

test('back-references cannot blow a short name up', () => {
  const doubling = Array.from(
    { length: 35 },
    (_, i) => `S_IS${i.toString(36).toUpperCase()}_S${i.toString(36).toUpperCase()}_E`,
  );

  expect(demangle(`_Z1f1aIiE${doubling.join('')}`)).toBe('f(…)');
  expect(demangle('_RNvB_1a')).toBe('_RNvB_1a');
  expect(demangle(`_Z1f${'P'.repeat(4000)}i`)).toBe('f(…)');
});
