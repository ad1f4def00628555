// The fixed spellings of the Itanium C++ ABI, which Clang uses for Wasm.

type Table = ReadonlyMap<string, string>;

const tableOf = (entries: Record<string, string>): Table => new Map(Object.entries(entries));

// biome-ignore format: a table
export const BUILTIN_TYPES = tableOf({
  v: 'void', w: 'wchar_t', b: 'bool', c: 'char', a: 'signed char', h: 'unsigned char', s: 'short',
  t: 'unsigned short', i: 'int', j: 'unsigned int', l: 'long', m: 'unsigned long', x: 'long long',
  y: 'unsigned long long', n: '__int128', o: 'unsigned __int128', f: 'float', d: 'double', e: 'long double',
  g: '__float128', z: '...', Dh: 'half', Di: 'char32_t', Ds: 'char16_t', Du: 'char8_t', Da: 'auto',
  Dc: 'decltype(auto)', Dn: 'std::nullptr_t',
});

// biome-ignore format: a table
export const LITERAL_SUFFIXES = tableOf({
  int: '', 'unsigned int': 'u', long: 'l', 'unsigned long': 'ul', 'long long': 'll', 'unsigned long long': 'ull',
});

// biome-ignore format: a table
export const STANDARD_NAMES = tableOf({
  Sa: 'std::allocator', Sb: 'std::basic_string', Ss: 'std::string', Si: 'std::istream', So: 'std::ostream',
  Sd: 'std::iostream',
});

export const UNARY_OPERATORS = tableOf({ ps: '+', ng: '-', ad: '&', de: '*', co: '~', nt: '!', pp: '++', mm: '--' });

// biome-ignore format: a table
export const BINARY_OPERATORS = tableOf({
  pl: '+', mi: '-', ml: '*', dv: '/', rm: '%', an: '&', or: '|', eo: '^', aS: '=', pL: '+=', mI: '-=', mL: '*=',
  dV: '/=', rM: '%=', aN: '&=', oR: '|=', eO: '^=', ls: '<<', rs: '>>', lS: '<<=', rS: '>>=', eq: '==', ne: '!=',
  lt: '<', gt: '>', le: '<=', ge: '>=', ss: '<=>', aa: '&&', oo: '||', cm: ',', pm: '->*',
});

export const OPERATORS: Table = new Map([
  ...UNARY_OPERATORS,
  ...BINARY_OPERATORS,
  ...tableOf({
    nw: ' new',
    na: ' new[]',
    dl: ' delete',
    da: ' delete[]',
    aw: ' co_await',
    pt: '->',
    cl: '()',
    ix: '[]',
  }),
]);
