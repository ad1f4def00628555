import { InstructionReader } from './instruction-reader.ts';
import { isIntegerConstant, Op, Section } from './opcodes.ts';
import type { WasmModule } from './read-module.ts';

const PASSIVE = 1;
const NAMES_MEMORY = 2;

/** The data segments that go to a constant offset of the heap's memory. */
export function activeSegments({ bytes, sections, heapMemory }: WasmModule): { offset: number; data: Uint8Array }[] {
  const segments: { offset: number; data: Uint8Array }[] = [];
  const section = sections.find(({ id }) => id === Section.data);
  const reader = section && new InstructionReader(bytes, section.start, section.end);
  reader?.vector(() => {
    const flags = reader.unsigned();
    const memory = flags === NAMES_MEMORY ? reader.unsigned() : 0;
    let offset: number | undefined;
    for (let i = 0; flags !== PASSIVE && reader.next() !== Op.end; i++) {
      offset =
        i === 0 && memory === heapMemory && isIntegerConstant(reader.opcode) ? reader.immediate >>> 0 : undefined;
    }
    const data = reader.sized().rest();
    if (offset !== undefined) segments.push({ offset, data });
  });
  return segments;
}

/** What memory holds from `address` on when the module starts, as far as segments at constant offsets say. */
export function initialBytes(module: WasmModule, address: number, length: number): Uint8Array {
  const initial = new Uint8Array(length);
  for (const { offset, data } of activeSegments(module)) {
    const [from, to] = [Math.max(address, offset), Math.min(address + length, offset + data.length)];
    if (from < to) initial.set(data.subarray(from - offset, to - offset), from - address);
  }
  return initial;
}

/** Whether the module's data holds this ASCII text. */
export function dataIncludes({ bytes, sections }: WasmModule, text: string): boolean {
  const { start = 0, end = 0 } = sections.find(({ id }) => id === Section.data) ?? {};
  const wanted = new TextEncoder().encode(text);
  const data = bytes.subarray(start, end);
  for (let at = data.indexOf(wanted[0]); at >= 0; at = data.indexOf(wanted[0], at + 1)) {
    let length = 1;
    while (length < wanted.length && data[at + length] === wanted[length]) length++;
    if (length === wanted.length) return true;
  }
  return false;
}
