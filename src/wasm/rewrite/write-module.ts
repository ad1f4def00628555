import { ByteReader } from '../byte-reader.ts';
import { Section } from '../opcodes.ts';
import { MAGIC_AND_VERSION, type SectionSpan } from '../read-module.ts';
import { unsigned } from './assembler.ts';
import { ByteWriter } from './byte-writer.ts';
import { isCodeMetadata, movedCodeMetadata } from './code-metadata.ts';
import { FunctionEdit } from './function-edit.ts';
import type { ModuleEdit } from './module-edit.ts';
import { OffsetMapWriter } from './offset-map.ts';

const SECTION_ORDER: number[] = [
  Section.type,
  Section.import,
  Section.function,
  Section.table,
  Section.memory,
  Section.tag,
  Section.global,
  Section.export,
  Section.start,
  Section.element,
  Section.dataCount,
  Section.code,
  Section.data,
];

/** Writes the module with its edits. Sections that no edit touches are copied as they are. */
export function writeModule(edit: ModuleEdit): { output: ByteWriter; offsets: Uint8Array } {
  const { bytes, sections } = edit.module;
  const output = new ByteWriter(Math.ceil(bytes.length * 1.5)).write(MAGIC_AND_VERSION);
  const offsets = new OffsetMapWriter();
  const missing = SECTION_ORDER.filter((id) => edit.appended.has(id) && !sections.some((section) => section.id === id));
  for (const section of sections) {
    while (missing.length > 0 && SECTION_ORDER.indexOf(missing[0]) < SECTION_ORDER.indexOf(section.id)) {
      writeExtended(output, edit, missing[0]);
      missing.shift();
    }
    if (section.id === Section.code) writeCode(output, offsets, edit, section);
    else if (edit.appended.has(section.id)) writeExtended(output, edit, section.id, section);
    else if (isCodeMetadata(section)) output.section(Section.custom, movedCodeMetadata(edit, section));
    else output.copy(bytes, section.header, section.end);
  }
  return { output, offsets: offsets.bytes.finish() };
}

function writeExtended(output: ByteWriter, edit: ModuleEdit, id: number, existing?: SectionSpan): void {
  const added = edit.appended.get(id) ?? [];
  const reader = existing && new ByteReader(edit.module.bytes, existing.start, existing.end);
  output.section(id, [unsigned((reader?.unsigned() ?? 0) + added.length), reader?.rest() ?? [], added]);
}

function writeCode(output: ByteWriter, offsets: OffsetMapWriter, edit: ModuleEdit, section: SectionSpan): void {
  const { bytes, bodies, importedFunctionCount } = edit.module;
  const addedCode = edit.addedCode.finish();
  const copy = (start: number, end: number): void => {
    offsets.add(output.position, start);
    output.copy(bytes, start, end);
    offsets.add(output.position, end);
  };
  const writeEdited = (edited: FunctionEdit): void => {
    const { source, start, end } = edited;
    output.write(edited.localDeclarations());
    let position = start;
    for (const patch of edited.sortedPatches()) {
      if (patch.start < position) throw new Error(`overlapping edits in function ${source}`);
      copy(position, patch.start);
      output.copy(addedCode, patch.codeStart, patch.codeEnd);
      position = patch.end;
    }
    copy(position, end);
  };
  output.write(Section.code).sized(() => {
    const count = new ByteReader(bytes, section.start, section.end);
    output.write(unsigned(count.unsigned() + edit.addedFunctions.length));
    // The bodies between two edited ones are copied in one go, each with its size.
    let position = count.position;
    for (const [index, edited] of [...edit.edited].sort(([a], [b]) => a - b)) {
      const i = index - importedFunctionCount;
      if (i > 0 && position < bodies[i - 1].end) copy(position, bodies[i - 1].end);
      output.sized(() => writeEdited(edited));
      position = bodies[i].end;
    }
    copy(position, section.end);
    for (const added of edit.addedFunctions) {
      output.sized(() => (added instanceof FunctionEdit ? writeEdited(added) : output.write(added)));
    }
  });
}
