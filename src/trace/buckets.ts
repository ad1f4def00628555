import type { Bytes, Milliseconds } from './trace.ts';

/** Bucket `i` holds lifespans below `LIFESPAN_BOUNDS[i]`; one more holds the rest. Part of the trace format. */
export const LIFESPAN_BOUNDS: readonly Milliseconds[] = [
  0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3000, 10_000, 30_000, 100_000, 300_000,
];
export const LIFESPAN_BUCKET_COUNT = LIFESPAN_BOUNDS.length + 1;

/** The search starts at `guess`. */
export function lifespanBucket(lifespan: Milliseconds, guess = 0): number {
  let bucket = guess;
  while (bucket > 0 && lifespan < LIFESPAN_BOUNDS[bucket - 1]) bucket--;
  while (bucket < LIFESPAN_BOUNDS.length && lifespan >= LIFESPAN_BOUNDS[bucket]) bucket++;
  return bucket;
}

export const SIZE_BUCKET_COUNT = 33;

/** Bucket `i` holds sizes above `2 ** (i - 1)`, up to `2 ** i`; the last has no bound. Part of the trace format. */
export function sizeBucket(size: Bytes): number {
  if (size > 2 ** 31) return SIZE_BUCKET_COUNT - 1;
  return size <= 1 ? 0 : 32 - Math.clz32(size - 1);
}
