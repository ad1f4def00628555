// Seeded. Set SYMBOLS_FUZZ_RUNS for a longer search.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { demangle } from '../../src/symbols/demangle/demangle.ts';
import { Dwarf } from '../../src/symbols/dwarf/dwarf.ts';
import { functionSpans } from '../../src/symbols/function-spans.ts';
import { parseStack } from '../../src/symbols/parse-stack.ts';
import { Symbolicator } from '../../src/symbols/symbolicator.ts';
import { readTrace } from '../../src/trace/read-trace.ts';
import { serializeTrace } from '../../src/trace/write-trace.ts';
import { UnreadableError } from '../../src/wasm/byte-reader.ts';
import { readModule } from '../../src/wasm/read-module.ts';
import { buildTrace } from '../support/build-trace.ts';
import { bytesOf, fixture } from './helpers.ts';

const RUNS = { seed: 1, numRuns: Number(process.env.SYMBOLS_FUZZ_RUNS ?? 300) };
const textOf = (pieces: string[]) =>
  fc.array(fc.constantFrom(...pieces), { maxLength: 60, size: 'max' }).map((parts) => parts.join(''));
const byte = fc.oneof(fc.constantFrom(0, 1, 0x7f, 0x80, 0xff), fc.nat(0xff));

test.each(['notes-dwarf4.wasm', 'notes-dwarf5.wasm', 'shelf-v0.wasm'])(
  'damaged DWARF in %s gives answers or a clear error',
  (name) => {
    const { bytes, sections } = readModule(fixture(name));
    const debugSections = sections.filter(
      (section) => section.name?.startsWith('.debug_') && section.end > section.start,
    );
    // Headers and the app's own unit come first in every section.
    const damage = fc.tuple(fc.constantFrom(...debugSections), fc.oneof(fc.nat(60), fc.nat(600), fc.nat()), byte);
    const outcomes = new Set<string>();

    fc.assert(
      fc.property(fc.array(damage, { minLength: 1, maxLength: 6 }), (damages) => {
        const damaged = bytes.slice();
        for (const [{ start, end }, at, value] of damages) damaged[start + (at % (end - start))] = value;
        try {
          const dwarf = new Dwarf({ bytes: damaged, sections });
          for (let address = 0; address < 1200; address += 19) dwarf.lookUp(address);
          outcomes.add('answered');
        } catch (error) {
          if (!(error instanceof UnreadableError)) throw error;
          outcomes.add('refused');
        }
      }),
      RUNS,
    );
    expect(outcomes).toEqual(new Set(['answered', 'refused']));
  },
);

test('DWARF whose units all share one long list of ranges is refused, not multiplied out', () => {
  const word = (value: number) => [...new Uint8Array(Uint32Array.of(value).buffer)];
  const [compileUnit, ranges, sectionOffset] = [0x11, 0x55, 0x17];
  const unit = [...word(12), 4, 0, ...word(0), 4, 1, ...word(0)];
  const contents = {
    '.debug_abbrev': [1, compileUnit, 0, ranges, sectionOffset, 0, 0, 0],
    '.debug_info': Array(10_000).fill(unit).flat(),
    '.debug_ranges': [
      ...Array(10_000)
        .fill([...word(1), ...word(2)])
        .flat(),
      ...word(0),
      ...word(0),
    ],
  };
  let end = 0;
  const sections = Object.entries(contents).map(([name, { length }]) => {
    end += length;
    return { id: 0, header: 0, name, start: end - length, end };
  });

  expect(() => new Dwarf({ bytes: Uint8Array.from(Object.values(contents).flat()), sections })).toThrow(/too often/);
});

test('any stack text gives frames that a trace can hold', () => {
  const pieces = [
    '    at ',
    '\n',
    'async ',
    'a',
    '.',
    ' (',
    ')',
    '(',
    '@',
    ':',
    '1',
    '9'.repeat(20),
    ':0x',
    'f',
    'eval at ',
    ', ',
    '/',
    '<',
    '*',
    ':wasm-function[2]',
    '[wasm code]',
    'wasm://wasm/a-00000000',
  ];
  const trace = buildTrace('1 | main | 8');

  fc.assert(
    fc.property(textOf(pieces), (text) => {
      const [realm] = trace.realms;
      const frames = [...realm.frames, ...parseStack(text)];
      expect(readTrace(serializeTrace({ ...trace, realms: [{ ...realm, frames }] })).realms[0].frames).toEqual(frames);
    }),
    RUNS,
  );
});

test('a frame that V8 or SpiderMonkey would print is read back', () => {
  const name = fc.stringMatching(/^[a-zA-Z_$][\w$.]{0,12}$/).filter((text) => text !== 'async');
  const file = fc.stringMatching(/^https:\/\/h(:80)?(\/[\w@.~-]{1,6}| \(\w\)){1,4}$/);
  const position = fc.integer({ min: 1, max: 2 ** 30 });

  fc.assert(
    fc.property(fc.record({ function: name, file, line: position, column: position }), (frame) => {
      const location = `${frame.file}:${frame.line}:${frame.column}`;
      expect(parseStack(`Error\n    at ${frame.function} (${location})`)).toEqual([frame]);
      expect(parseStack(`${frame.function}@${location}\n`)).toEqual([frame]);
    }),
    RUNS,
  );
});

test('a damaged mangled name gives a bounded string', () => {
  const names = new TextDecoder().decode(fixture('names.tsv')).match(/^\S+/gm);
  const edit = fc.tuple(fc.nat(), fc.nat(3), fc.stringMatching(/^[A-Za-z0-9_]{0,3}$/));

  fc.assert(
    fc.property(fc.constantFrom(...names), fc.array(edit, { maxLength: 4 }), (original, edits) => {
      const name = edits.reduce(
        (text, [at, cut, added]) => text.slice(0, at % text.length) + added + text.slice((at % text.length) + cut),
        original,
      );
      expect(demangle(name).length).toBeLessThan(2 ** 17);
    }),
    RUNS,
  );
});

test('any source text gives spans inside it', () => {
  const pieces = [...'(){}[]<>:,;=`"/*.\n', '=>', 'a', ' function ', ' class ', ' const ', ' async ', '${'];

  fc.assert(
    fc.property(textOf(pieces), fc.boolean(), (source, isJsx) =>
      functionSpans(source, isJsx).every(({ start, end }) => start < end && end <= source.length),
    ),
    RUNS,
  );
});

test('any source map leaves a trace that can be saved and read', () => {
  const junk = fc.jsonValue({ maxDepth: 2 });
  const orJunk = (value) => fc.oneof({ weight: 4, arbitrary: value }, junk);
  const plain = fc.record({
    version: fc.constant(3),
    mappings: orJunk(textOf(['AAAA', 'AACA', 'ACAA', 'AADA', 'ADAD', 'AA+/////DA', 'g', ',', ';', '!'])),
    sources: orJunk(fc.array(orJunk(fc.constant('a.ts')), { minLength: 1 })),
    sourcesContent: orJunk(fc.array(orJunk(fc.constant('function a() {}')))),
    ignoreList: orJunk(fc.constant([0])),
    sourceRoot: orJunk(fc.constant('src')),
  });
  const offset = fc.record({ line: fc.constantFrom(0, -1, 1e9), column: orJunk(fc.constant(0)) });
  const indexed = fc.record({
    version: fc.constant(3),
    sections: fc.array(orJunk(fc.record({ offset, map: plain })), { maxLength: 2 }),
  });

  fc.assert(
    fc.property(fc.oneof(plain, indexed, junk), (map) => {
      const trace = buildTrace('1 | main@/app.js:1 | 8');
      const read = (url: string) =>
        bytesOf(url.endsWith('.js') ? 'f()\n//# sourceMappingURL=a.map' : JSON.stringify(map));
      new Symbolicator().resolveSync(trace.realms[0], { read });
      expect(readTrace(serializeTrace(trace)).realms[0].frames).toEqual(trace.realms[0].frames);
    }),
    RUNS,
  );
});
