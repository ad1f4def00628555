import { demangle } from '../../symbols/demangle/demangle.ts';
import type { Address } from '../../trace/trace.ts';

const LONGEST_NAME = 400;
const MANGLED_CLASS = /^(?:[1-9]|N|St)\w+$/;

/**
 * Names the C++ class of an object with virtual methods, even in a stripped module:
 * its first word leads to its vtable, the word before that to its type info, and that to its mangled name.
 */
export function cppClassReader(
  buffer: ArrayBufferLike,
  heapStart: Address,
): (object: Address, firstWord?: number) => string {
  const [words, bytes] = [new Uint32Array(buffer, 0, Math.floor(buffer.byteLength / 4)), new Uint8Array(buffer)];
  const byTable = new Map<Address, string>();
  const isStatic = (address: Address): boolean => address >= 8 && address < heapStart;

  function nameOf(table: Address): string {
    const info = words[table / 4 - 1];
    const name = words[info / 4 + 1];
    // Two words before the table is the distance to the whole object's start.
    if (words[table / 4 - 2] !== 0 || !isStatic(info) || !isStatic(name)) return '';
    const text = String.fromCharCode(...bytes.subarray(name, name + LONGEST_NAME)).split('\0', 1)[0];
    const plain = MANGLED_CLASS.test(text) ? demangle(`_Z${text}`) : '_Z';
    return plain.startsWith('_Z') ? '' : plain;
  }

  return (object, table = words[object / 4]) => {
    if (!isStatic(table)) return '';
    if (!byTable.has(table)) byTable.set(table, nameOf(table));
    return byTable.get(table) as string;
  };
}
