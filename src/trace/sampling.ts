import { type Bytes, NO_STACK, type StackId, type StackMode } from './trace.ts';

/** `sampled` mode takes about one stack per this many allocated bytes. Part of the trace format. */
const SAMPLE_INTERVAL: Bytes = 32 * 1024;

/** A block of this size is sampled once in this many times. A whole number keeps estimates free of rounding drift. */
export function samplePeriod(size: Bytes): number {
  return Math.ceil(SAMPLE_INTERVAL / Math.max(size, 8));
}

/** How many blocks one block stands for in its site's figures. */
export function blockWeight(mode: StackMode, stack: StackId, size: Bytes): number {
  if (mode !== 'sampled') return 1;
  return stack === NO_STACK ? 0 : samplePeriod(size);
}
