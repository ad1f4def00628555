import { InstructionReader } from './instruction-reader.ts';
import { isIntegerConstant, Op, Section } from './opcodes.ts';
import type { WasmModule } from './read-module.ts';

const PASSIVE = 1;
const NAMES_MEMORY = 2;

/** What memory holds from `address` on when the module starts, as far as segments at constant offsets say. */
export function initialBytes({ bytes, sections, heapMemory }: WasmModule, address: number, length: number): Uint8Array {
  const initial = new Uint8Array(length);
  const section = sections.find(({ id }) => id === Section.data);
  const reader = section && new InstructionReader(bytes, section.start, section.end);
  reader?.vector(() => {
    const flags = reader.unsigned();
    const memory = flags === NAMES_MEMORY ? reader.unsigned() : 0;
    let offset = Number.NaN;
    for (let i = 0; flags !== PASSIVE && reader.next() !== Op.end; i++) {
      offset =
        i === 0 && memory === heapMemory && isIntegerConstant(reader.opcode) ? reader.immediate >>> 0 : Number.NaN;
    }
    const data = reader.sized().rest();
    const [from, to] = [Math.max(address, offset), Math.min(address + length, offset + data.length)];
    if (from < to) initial.set(data.subarray(from - offset, to - offset), from - address);
  });
  return initial;
}
