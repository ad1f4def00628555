import { ByteReader } from './byte-reader.ts';
import { InstructionReader } from './instruction-reader.ts';
import { External, isIntegerConstant, Op, Section, Type } from './opcodes.ts';

export const MAGIC_AND_VERSION = [0x00, 0x61, 0x73, 0x6d, 0x01, 0x00, 0x00, 0x00];

export const PAGE_SIZE = 65_536;
/** In place of an import's kind, after an empty name: a list of imports from one module follows. */
const CompactImports = { ownTypes: 0x7f, sharedType: 0x7e };

export interface Span {
  start: number;
  end: number;
}

/** `start` and `end` bound the payload, which for a custom section follows its name. */
export interface SectionSpan extends Span {
  id: number;
  /** Where the section's id byte stands. */
  header: number;
  name?: string;
}

/** Value types by their first byte. */
export interface Signature {
  params: number[];
  results: number[];
}

export interface Import {
  module: string;
  name: string;
  kind: number;
  /** Its index among the module's functions, tables, memories, globals or tags. */
  index: number;
}

export interface Export {
  name: string;
  kind: number;
  index: number;
}

export interface Limits {
  initial: number;
  maximum?: number;
  shared: boolean;
  is64: boolean;
  /** In bytes, where it is not `PAGE_SIZE`. */
  pageSize?: number;
}

export interface Global {
  type: number;
  mutable: boolean;
  /** Its initial value, where that is one integer. */
  initial?: number;
}

/** A module's outline. Index spaces include imports. Function bodies are located, not decoded. */
export interface WasmModule {
  bytes: Uint8Array;
  sections: SectionSpan[];
  /** Undefined for struct and array types. */
  types: (Signature | undefined)[];
  imports: Import[];
  exports: Export[];
  importedFunctionCount: number;
  /** The type index of every function. */
  functionTypes: number[];
  /** Locals and code of function `importedFunctionCount + i`. */
  bodies: Span[];
  tableCount: number;
  /** The tables that are indexed by `i64`. */
  tables64: Set<number>;
  memories: Limits[];
  /** The memory that is looked at for a heap: the first, until an allocator is found on another. */
  heapMemory: number;
  globals: Global[];
  start?: number;
  /** Functions that a table or a global can hold: the targets of indirect calls. */
  referencedFunctions: Set<number>;
}

/** Throws `UnreadableError` where the outline is malformed. It does not validate. */
export function readModule(bytes: Uint8Array): WasmModule {
  const module = emptyModule(bytes, readSections(bytes));
  for (const { id, start, end } of module.sections) {
    const reader = new InstructionReader(bytes, start, end);
    const readEntry = ENTRY_READERS[id];
    if (id === Section.start) module.start = reader.unsigned();
    else if (readEntry) reader.vector(() => readEntry(reader, module));
  }
  if (module.importedFunctionCount + module.bodies.length !== module.functionTypes.length) {
    new ByteReader(bytes, bytes.length).fail('functions and bodies differ in number');
  }
  return module;
}

function emptyModule(bytes: Uint8Array, sections: SectionSpan[]): WasmModule {
  return {
    bytes,
    sections,
    types: [],
    imports: [],
    exports: [],
    importedFunctionCount: 0,
    functionTypes: [],
    bodies: [],
    tableCount: 0,
    tables64: new Set(),
    memories: [],
    heapMemory: 0,
    globals: [],
    referencedFunctions: new Set(),
  };
}

export function readSections(bytes: Uint8Array): SectionSpan[] {
  const reader = new ByteReader(bytes);
  if (!MAGIC_AND_VERSION.every((byte) => !reader.done && reader.byte() === byte)) {
    reader.fail('not a WebAssembly module: wrong header');
  }
  const sections: SectionSpan[] = [];
  while (!reader.done) {
    const header = reader.position;
    const id = reader.byte();
    const payload = reader.sized();
    const name = id === Section.custom ? payload.name() : undefined;
    sections.push({ id, header, name, start: payload.position, end: payload.end });
  }
  return sections;
}

export function customSection(module: Pick<WasmModule, 'bytes' | 'sections'>, name: string): ByteReader | undefined {
  const section = module.sections.find((candidate) => candidate.name === name);
  return section && new ByteReader(module.bytes, section.start, section.end);
}

export function is64({ memories, heapMemory }: WasmModule): boolean {
  return memories[heapMemory]?.is64 ?? false;
}

/** The type of addresses and sizes in the heap's memory. */
export function wordTypeOf(module: WasmModule): number {
  return is64(module) ? Type.i64 : Type.i32;
}

export function signatureOf(module: WasmModule, functionIndex: number): Signature | undefined {
  return module.types[module.functionTypes[functionIndex]];
}

/** A reader that stands at the first instruction of a function that is not imported. */
export function instructionsOf(module: WasmModule, functionIndex: number): InstructionReader {
  const { start, end } = module.bodies[functionIndex - module.importedFunctionCount];
  const reader = new InstructionReader(module.bytes, start, end);
  reader.locals();
  return reader;
}

type EntryReader = (reader: InstructionReader, module: WasmModule) => void;

const ENTRY_READERS: Record<number, EntryReader | undefined> = {
  [Section.type](reader, module) {
    const readOne = (): number => module.types.push(readType(reader));
    if (reader.peek() !== Type.rec) readOne();
    else {
      reader.skip(1);
      reader.vector(readOne);
    }
  },
  [Section.import](reader, module) {
    const [from, name] = [reader.name(), reader.name()];
    const add = (item: string, type: InstructionReader): number =>
      module.imports.push({ module: from, name: item, ...readImportType(type, module) });
    const form = name === '' ? reader.peek() : undefined;
    if (form === CompactImports.ownTypes) {
      reader.skip(1);
      reader.vector(() => add(reader.name(), reader));
    } else if (form === CompactImports.sharedType) {
      reader.skip(1);
      // The type comes first, and is read again for each item. This reading only steps over it.
      const start = reader.position;
      readImportType(reader, emptyModule(module.bytes, []));
      reader.vector(() => add(reader.name(), new InstructionReader(module.bytes, start, reader.end)));
    } else add(name, reader);
  },
  [Section.function](reader, module) {
    module.functionTypes.push(reader.unsigned());
  },
  [Section.table](reader, module) {
    const hasInitializer = reader.peek() === Type.empty;
    if (hasInitializer) reader.skip(2);
    reader.valueType();
    if (readLimits(reader).is64) module.tables64.add(module.tableCount);
    if (hasInitializer) readConstant(reader, module);
    module.tableCount++;
  },
  [Section.memory](reader, module) {
    module.memories.push(readLimits(reader));
  },
  [Section.global](reader, module) {
    module.globals.push({ ...readGlobalType(reader), initial: readConstant(reader, module) });
  },
  [Section.export](reader, module) {
    module.exports.push({ name: reader.name(), kind: reader.byte(), index: reader.unsigned() });
  },
  [Section.element](reader, module) {
    const flags = reader.unsigned();
    const [isInactive, hasTable, hasExpressions] = [flags & 1, flags & 2, flags & 4];
    if (!isInactive && hasTable) reader.unsigned();
    if (!isInactive) readConstant(reader, module);
    if (isInactive || hasTable) reader.valueType();
    if (hasExpressions) reader.vector(() => readConstant(reader, module));
    else reader.vector(() => module.referencedFunctions.add(reader.unsigned()));
  },
  [Section.code](reader, module) {
    const { position, end } = reader.sized();
    module.bodies.push({ start: position, end });
  },
};

/** Adds what is imported to its index space. */
function readImportType(reader: InstructionReader, module: WasmModule): Pick<Import, 'kind' | 'index'> {
  const kind = reader.byte();
  let index = 0;
  if (kind === External.function) {
    index = module.importedFunctionCount++;
    module.functionTypes.push(reader.unsigned());
  } else if (kind === External.table) {
    index = module.tableCount++;
    reader.valueType();
    if (readLimits(reader).is64) module.tables64.add(index);
  } else if (kind === External.memory) index = module.memories.push(readLimits(reader)) - 1;
  else if (kind === External.global) index = module.globals.push(readGlobalType(reader)) - 1;
  else if (kind === External.tag) {
    reader.skip(1);
    reader.unsigned();
  } else reader.fail(`unknown import kind ${kind}`);
  return { kind, index };
}

function readType(reader: InstructionReader): Signature | undefined {
  const readField = (): void => {
    reader.valueType();
    reader.skip(1);
  };
  let form = reader.byte();
  if (form === Type.sub || form === Type.subFinal) {
    reader.vector(() => reader.unsigned());
    form = reader.byte();
  }
  if (form === Type.func) {
    return { params: reader.vector(() => reader.valueType()), results: reader.vector(() => reader.valueType()) };
  }
  if (form === Type.struct) reader.vector(readField);
  else if (form === Type.array) readField();
  else reader.fail(`unknown type form 0x${form.toString(16)}`);
  return undefined;
}

function readLimits(reader: ByteReader): Limits {
  const flags = reader.byte();
  if (flags > 15) reader.fail(`unknown limits 0x${flags.toString(16)}`);
  const initial = reader.unsigned();
  const maximum = flags & 1 ? reader.unsigned() : undefined;
  const pageSize = flags & 8 ? 2 ** reader.unsigned() : PAGE_SIZE;
  if (pageSize > PAGE_SIZE) reader.fail('pages of more than 64 KiB');
  const custom = pageSize !== PAGE_SIZE && { pageSize };
  return { initial, maximum, shared: Boolean(flags & 2), is64: Boolean(flags & 4), ...custom };
}

function readGlobalType(reader: InstructionReader): Global {
  return { type: reader.valueType(), mutable: Boolean(reader.byte() & 1) };
}

/** Steps over a constant expression, noting the functions it refers to. Returns the value of a lone integer. */
function readConstant(reader: InstructionReader, module: WasmModule): number | undefined {
  let value: number | undefined;
  for (let count = 0; reader.next() !== Op.end; count++) {
    if (reader.opcode === Op.refFunc) module.referencedFunctions.add(reader.immediate);
    value = count === 0 && isIntegerConstant(reader.opcode) ? reader.immediate : undefined;
  }
  return value;
}
