import { type Bytes, UNKNOWN_SIZE } from '../../trace/trace.ts';

/** Wasm passes signed numbers, and a BigInt where its memory is 64-bit. */
export type Signed = number | bigint;

export function unsigned(value: Signed): number {
  return typeof value === 'number' ? value >>> 0 : Number(BigInt.asUintN(64, value));
}

export function statedSize(size: Signed): Bytes {
  return Number(size) === UNKNOWN_SIZE ? UNKNOWN_SIZE : unsigned(size);
}

/** memalign rounds anything else up to a power of two, so it is not what the block was promised. */
export function alignment(given: Signed): number {
  const align = Number(given);
  return (align & (align - 1)) === 0 ? align >>> 0 : 0;
}
