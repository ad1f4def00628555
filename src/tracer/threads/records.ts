import type { Frame, FrameId } from '../../trace/trace.ts';

/**
 * Kinds of ring record. An event's values are address, size, `Extra`, stack, label and the two halves of its time.
 * A `text` record has seven UTF-16 pairs of a definition, which a `defined` record ends.
 * A `stack` record has a stack, its frame and its parent.
 */
export const Kind = {
  allocate: 1,
  allocateZeroed: 2,
  free: 3,
  beginRealloc: 4,
  finishRealloc: 5,
  resize: 6,
  text: 7,
  defined: 8,
  stack: 9,
} as const;

/** The bits of an event's third value. The alignment is its logarithm plus one, or 0. */
export const Extra = {
  align: 63,
  estimated: 64,
  unknownSize: 128,
  addressShift: 8,
  sizeShift: 20,
  high: 4095,
} as const;

export const NO_LABEL = -1;

/** A thread's own ids mean nothing to the reader, so it spells each out before its first use. */
export type Definition = { id: FrameId; frame: Frame } | { label: number; name: string };

/** Times are microseconds since 1970, the one clock that threads have in common, split at this. */
export const TIME_SPLIT = 2 ** 30;
