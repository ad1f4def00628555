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
  // Horspool's search: the byte under the text's end says how far to move on.
  const last = wanted.length - 1;
  const skips = new Uint8Array(256).fill(wanted.length);
  for (let i = 0; i < last; i++) skips[wanted[i]] = last - i;
  for (let at = start + last; at < end; at += skips[bytes[at]]) {
    if (bytes[at] === wanted[last] && wanted.every((byte, i) => bytes[at - last + i] === byte)) return true;
  }
  return false;
}
