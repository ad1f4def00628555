import type { Bytes } from '../../src/trace/trace.ts';

const WORD: Bytes = 8;

/** Roughly the memory that plain data takes. A list holds values of one kind. */
export function weigh(value: unknown): Bytes {
  if (typeof value === 'string') return WORD + 2 * value.length;
  if (typeof value !== 'object' || value === null) return WORD;
  if (ArrayBuffer.isView(value)) return value.byteLength;
  const values: unknown[] = Array.isArray(value) ? value : Object.values(value);
  if (values === value && typeof values[0] === 'number') return WORD * values.length;
  return values.reduce<Bytes>((sum, each) => sum + weigh(each), 2 * WORD);
}
