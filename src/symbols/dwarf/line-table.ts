import type { Span } from '../../wasm/read-module.ts';
import { byStart, lastAtOrBefore, spanAt } from '../sorted.ts';
import { Attribute, ExtendedLineOp, Form, LineContent, LineOp } from './constants.ts';
import type { DwarfReader } from './dwarf-sections.ts';
import { type Encoding, readForm, type Value } from './forms.ts';
import { isLiveAddress } from './ranges.ts';
import type { Unit } from './unit.ts';

/** Line 0 is code that the compiler could not attribute. */
export interface Row {
  address: number;
  file: number;
  line: number;
  column: number;
}

interface Sequence extends Span {
  rows: Row[];
}

interface PathEntry {
  path?: Value;
  directory: number;
}

interface Header {
  instructionLength: number;
  lineBase: number;
  lineRange: number;
  /** By opcode. Every opcode past these is a special one. */
  operandCounts: number[];
}

/** One unit's part of `.debug_line`. */
export class LineTable {
  readonly #unit: Unit;
  readonly #directories: PathEntry[];
  readonly #files: PathEntry[];
  readonly #sequences: Sequence[];
  readonly #paths = new Map<number, string | undefined>();

  constructor(unit: Unit, offset: number) {
    const { reader, offsetSize } = unit.sections.at('line', offset).unit();
    const version = reader.fixed(2);
    if (version < 2 || version > 5) reader.fail(`line table of version ${version}`);
    if (version === 5) reader.skip(2); // the sizes of addresses and segment selectors
    const headerLength = reader.fixed(offsetSize);
    const program = reader.position + headerLength;
    const header = readHeader(reader, version);
    const encoding = { ...unit.encoding, offsetSize };
    this.#unit = unit;
    this.#directories = version === 5 ? readDescribedPaths(reader, encoding) : readPlainPaths(reader, false);
    this.#files = version === 5 ? readDescribedPaths(reader, encoding) : readPlainPaths(reader, true);
    reader.position = program;
    this.#sequences = runProgram(reader, header).sort(byStart);
  }

  rowAt(address: number): Row | undefined {
    const rows = spanAt(this.#sequences, address)?.rows;
    return rows?.[lastAtOrBefore(rows, address, (row) => row.address)];
  }

  pathOf(file: number): string | undefined {
    if (!this.#paths.has(file)) {
      const unit = this.#unit;
      const entry: PathEntry | undefined = this.#files[file];
      const name = unit.string(entry?.path, 'line');
      const directory = unit.string(this.#directories[entry?.directory]?.path, 'line');
      // Directory 0 is the compilation's own.
      const root = directory && entry.directory === 0 ? '' : unit.string(unit.root.attributes.get(Attribute.compDir));
      this.#paths.set(file, name && [root, directory, name].reduce(joinPath));
    }
    return this.#paths.get(file);
  }
}

function joinPath(folder: string | undefined, path: string | undefined): string | undefined {
  if (!path || path === '.') return folder;
  if (!folder || folder === '.' || /^([/\\]|\w+:[/\\])/.test(path)) return path.replace(/^\.\//, '');
  return `${folder.replace(/^\.\/|\/$/g, '')}/${path.replace(/^\.\//, '')}`;
}

function readHeader(reader: DwarfReader, version: number): Header {
  const instructionLength = reader.byte();
  reader.skip(version >= 4 ? 2 : 1); // operations per instruction, and whether rows start as statements
  const lineBase = (reader.byte() << 24) >> 24;
  const lineRange = reader.byte() || reader.fail('line range of 0');
  const operandCounts = Array.from({ length: reader.byte() }, (_, opcode) => opcode && reader.byte());
  return { instructionLength, lineBase, lineRange, operandCounts };
}

/** Up to version 4, where numbering starts at 1. */
function readPlainPaths(reader: DwarfReader, areFiles: boolean): PathEntry[] {
  const entries: PathEntry[] = [{ directory: 0 }];
  while (reader.peek() !== 0) {
    const path = { form: Form.string, raw: reader.position };
    reader.skipString();
    // A file's directory, then its time and size.
    const [directory] = areFiles ? [reader.unsigned(), reader.unsigned(), reader.unsigned()] : [0];
    reader.sections.keep();
    entries.push({ path, directory });
  }
  reader.skip(1);
  return entries;
}

function readDescribedPaths(reader: DwarfReader, encoding: Encoding): PathEntry[] {
  const fields = Array.from({ length: reader.byte() }, () => ({ content: reader.unsigned(), form: reader.unsigned() }));
  return reader.vector(() => {
    const entry: PathEntry = { directory: 0 };
    reader.sections.spend(fields.length);
    reader.sections.keep();
    for (const { content, form } of fields) {
      const raw = readForm(reader, form, encoding);
      if (content === LineContent.path) entry.path = { form, raw };
      if (content === LineContent.directoryIndex) entry.directory = raw;
    }
    return entry;
  });
}

function runProgram(reader: DwarfReader, header: Header): Sequence[] {
  const { instructionLength, lineBase, lineRange, operandCounts } = header;
  const firstSpecial = operandCounts.length;
  const addressStep = (opcode: number): number => Math.floor((opcode - firstSpecial) / lineRange) * instructionLength;
  const initial: Row = { address: 0, file: 1, line: 1, column: 0 };
  const sequences: Sequence[] = [];
  let rows: Row[] = [];
  let row = { ...initial };
  // A dropped function's rows count up from its dead address, and could reach live ones.
  let isLive = false;
  const emit = (): void => {
    if (!isLive) return;
    reader.sections.keep();
    rows.push({ ...row });
  };

  while (!reader.done) {
    const opcode = reader.byte();
    if (opcode === LineOp.extended) {
      const length = reader.unsigned() || reader.fail('empty line operation');
      const extended = reader.byte();
      if (extended === ExtendedLineOp.setAddress && length <= 9) {
        row.address = reader.fixed(length - 1);
        isLive = isLiveAddress(row.address);
      } else reader.skip(length - 1);
      if (extended === ExtendedLineOp.endSequence) {
        if (rows.length > 0) sequences.push({ start: rows[0].address, end: row.address, rows });
        [rows, row, isLive] = [[], { ...initial }, false];
      }
    } else if (opcode >= firstSpecial) {
      row.address += addressStep(opcode);
      row.line += lineBase + ((opcode - firstSpecial) % lineRange);
      emit();
    } else if (opcode === LineOp.copy) emit();
    else if (opcode === LineOp.advancePc) row.address += reader.unsigned() * instructionLength;
    else if (opcode === LineOp.advanceLine) row.line += reader.signed();
    else if (opcode === LineOp.setFile) row.file = reader.unsigned();
    else if (opcode === LineOp.setColumn) row.column = reader.unsigned();
    else if (opcode === LineOp.constAddPc) row.address += addressStep(255);
    else if (opcode === LineOp.fixedAdvancePc) row.address += reader.fixed(2);
    else for (let i = 0; i < operandCounts[opcode]; i++) reader.unsigned();
  }
  return sequences;
}
