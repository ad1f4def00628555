import { describe, expect, test } from 'vitest';
import { Dwarf } from '../../src/symbols/dwarf/dwarf.ts';
import { readModule } from '../../src/wasm/read-module.ts';
import { fixture } from './helpers.ts';

const BUILDS = [
  'notes-dwarf4.wasm',
  'notes-dwarf5.wasm',
  'scene-dwarf.wasm.debug.wasm',
  'shelf-legacy.wasm',
  'shelf-v0.wasm',
];

/** We leave out `./` in paths, and the column where there is no line. */
const tidy = (answer: string) => answer.replace(/(?<=[ /])\.\//g, '').replace(/:0:\d+/g, ':0:0');

describe.each(BUILDS)('%s', (name) => {
  test('every call has the functions, files, lines and columns that llvm-symbolizer gives', () => {
    const dwarf = new Dwarf(readModule(fixture(name)));
    const answers = new TextDecoder()
      .decode(fixture(`${name}.answers.tsv`))
      .trim()
      .split('\n');
    const ours = answers.map((answer) => {
      const address = Number.parseInt(answer, 10);
      const locations = dwarf.lookUp(address)?.locations ?? [];
      return [
        address,
        ...locations.map((at) => `${at.function} ${at.file ?? ''}:${at.line ?? 0}:${at.column ?? 0}`),
      ].join('\t');
    });

    expect(answers.filter((answer) => answer.split('\t').length > 2)).not.toHaveLength(0);
    expect(ours).toEqual(answers.map((answer) => tidy(answer)));
  });
});

test('a function that the linker dropped claims no address', () => {
  const dwarf = new Dwarf(readModule(fixture('notes-dwarf4.wasm')));
  const names = Array.from({ length: 300 }, (_, address) => dwarf.lookUp(address)?.locations.at(-1)?.function);

  expect(names).toContain('add_note');
  expect(names).not.toContain('never_called');
});
