// What a reader accepts. Each is far above what the tracer writes, and keeps a forged trace or batch from hanging it.

/** A trace file, after decompression. A little under the longest string that V8 can hold. */
export const MAX_TRACE_BYTES = 500_000_000;

/** A saved trace lists no more live blocks than this, so that it stays under `MAX_TRACE_BYTES` and can be opened. */
export const MAX_SAVED_BLOCKS = 10_000_000;

/** Longer names, labels and addresses are cut, and end in an ellipsis. */
export const MAX_TEXT_LENGTH = 10_000;

export const MAX_STACK_DEPTH = 1024;

/** All the numbers, strings, lists and objects of one batch together. */
export const MAX_BATCH_VALUES = 2_000_000;
