// Static data that is still as the module brought it cannot point to a block, however much its words look like it.

import type { Address, Bytes } from '../../trace/trace.ts';

export const CHUNK: Bytes = 128;

/** A checksum for each chunk below `end`. A bare buffer, so that a scan takes none of them for a pointer. */
export function checksumData(memory: ArrayBufferLike, end: Address): ArrayBuffer {
  const words = new Int32Array(memory);
  const sums = new Int32Array(Math.floor(Math.min(end, memory.byteLength) / CHUNK));
  for (let chunk = 0; chunk < sums.length; chunk++) {
    let sum = 0;
    for (let at = chunk * (CHUNK / 4), last = at + CHUNK / 4; at < last; at++) {
      sum = Math.imul(sum ^ (sum >>> 15) ^ words[at], 0x9e3779b1);
    }
    sums[chunk] = sum;
  }
  return sums.buffer;
}
