import type { Bytes, Milliseconds } from '../trace/trace.ts';

const BYTE_FACTORS = new Map([
  ['', 1],
  ['b', 1],
  ...['k', 'm', 'g'].flatMap((prefix, index): [string, number][] => [
    [prefix, 1000 ** (index + 1)],
    [`${prefix}b`, 1000 ** (index + 1)],
    [`${prefix}ib`, 1024 ** (index + 1)],
  ]),
]);

const DURATION_FACTORS = new Map(Object.entries({ '': 1, ms: 1, s: 1000, m: 60_000, min: 60_000, h: 3_600_000 }));

/** `512`, `1.5kB`, `64 KiB`, in either case. */
export function parseBytes(text: string): Bytes | undefined {
  return parseQuantity(text, BYTE_FACTORS);
}

/** `250ms`, `1.5s`, `2min`. A bare number is milliseconds. */
export function parseDuration(text: string): Milliseconds | undefined {
  return parseQuantity(text, DURATION_FACTORS);
}

function parseQuantity(text: string, factors: Map<string, number>): number | undefined {
  const [, digits, unit] = /^(\d+(?:\.\d*)?|\.\d+) ?([a-z]*)$/.exec(text.trim().toLowerCase()) ?? [];
  const factor = factors.get(unit);
  // In binary floating point 4.02 × 1000 falls just short of 4020.
  return factor === undefined ? undefined : Number((Number(digits) * factor).toPrecision(15));
}
