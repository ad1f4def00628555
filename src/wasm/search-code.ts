// Decoding a large module takes too long, so searches look at raw bytes first and decode only the functions that hit.
import { Op } from './opcodes.ts';
import { is64, type WasmModule } from './read-module.ts';
import { hasInstruction, isDirectCall } from './survey-function.ts';

/** The functions whose bytes hold one of `numbers` in LEB128, padded or not, at a place that `accept` agrees to. */
export function searchNumbers(
  module: WasmModule,
  numbers: number[],
  accept: (before: number, after: number) => boolean,
): number[] {
  const { bytes, bodies, importedFunctionCount } = module;
  const isFirstByte = new Uint8Array(256);
  for (const number of numbers) {
    isFirstByte[(number & 0x7f) | 0x80] = 1;
    if (number < 0x80) isFirstByte[number] = 1;
  }
  const matches = (at: number): boolean => {
    let end = at;
    let value = bytes[at] & 0x7f;
    while (bytes[end] & 0x80 && end < at + 4) value |= (bytes[++end] & 0x7f) << (7 * (end - at));
    return numbers.includes(value) && accept(bytes[at - 1], bytes[end + 1]);
  };
  const found: number[] = [];
  bodies.forEach(({ start, end }, i) => {
    let at = skipTo(isFirstByte, bytes, start, end);
    while (at < end && !matches(at)) at = skipTo(isFirstByte, bytes, at + 1, end);
    if (at < end) found.push(importedFunctionCount + i);
  });
  return found;
}

/** The first position of a wanted byte, or `end`. Four at a time, since this passes over all code several times. */
function skipTo(isWanted: Uint8Array, bytes: Uint8Array, start: number, end: number): number {
  let at = start;
  while (
    at + 4 <= end &&
    !(isWanted[bytes[at]] | isWanted[bytes[at + 1]] | isWanted[bytes[at + 2]] | isWanted[bytes[at + 3]])
  )
    at += 4;
  while (at < end && !isWanted[bytes[at]]) at++;
  return at;
}

export function callersOf(module: WasmModule, callees: number[]): number[] {
  if (callees.length === 0) return [];
  return searchNumbers(module, callees, isDirectCall).filter((index) =>
    hasInstruction(module, index, (op, callee) => isDirectCall(op) && callees.includes(callee)),
  );
}

/** The functions that have one of `addresses` as a constant or as the offset of a memory access. */
export function usersOf(module: WasmModule, addresses: number[]): number[] {
  const isUse = (op: number, immediate: number): boolean =>
    op >= Op.i32Load && op <= (is64(module) ? Op.i64Const : Op.i32Const) && addresses.includes(immediate);
  if (addresses.length === 0) return [];
  return searchNumbers(module, addresses, () => true).filter((index) => hasInstruction(module, index, isUse));
}

/** The functions that grow the heap's memory. */
export function growersOf(module: WasmModule): number[] {
  const isGrow = (op: number, memory: number): boolean => op === Op.memoryGrow && memory === module.heapMemory;
  const found = searchNumbers(module, [Op.memoryGrow], (_, after) => (after & 0x7f) === module.heapMemory);
  return found.filter((index) => hasInstruction(module, index, isGrow));
}
