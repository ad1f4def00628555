// Whether this thread can afford a heap snapshot. The engine builds it whole, outside the heap, and cannot be stopped.

import { formatBytes } from '../analysis/format.ts';
import type { Bytes } from '../trace/trace.ts';

/** Of small objects. Their snapshot takes about half a minute. Large strings and arrays of numbers cost little. */
const MAX_SCANNED_HEAP: Bytes = 250e6;
/** Measured on a heap of the smallest objects, which is the worst case. */
const BYTES_PER_HEAP_BYTE = 12;
/** The engine formats each position of its longest array into a buffer of this size, and keeps them all. */
const BYTES_PER_POSITION = 1100;
/** The rest is for the app, and for other threads and processes that scan at the same time. */
const SHARE_OF_FREE_MEMORY = 0.5;

/** Says why not, if it cannot. `longestLength` is that of the longest array of objects, once it is known. */
export function whyNoSnapshot(longestLength = 0): string | undefined {
  const v8 = process.getBuiltinModule('node:v8');
  const { used_heap_size: used, total_available_size: room } = v8.getHeapStatistics();
  const large = v8.getHeapSpaceStatistics().filter((space) => space.space_name.includes('large_object'));
  const small = large.reduce((rest, space) => rest - space.space_used_size, used);
  if (small > MAX_SCANNED_HEAP) return `it has over ${formatBytes(MAX_SCANNED_HEAP)} of objects`;
  // The list of live objects, and the pointers that are found, lie in the heap itself.
  if (small > room) return 'it is too near its limit, which --max-old-space-size raises';
  const needed = small * BYTES_PER_HEAP_BYTE + longestLength * BYTES_PER_POSITION;
  const free = freeMemory();
  if (needed <= free * SHARE_OF_FREE_MEMORY) return undefined;
  return `that would take about ${formatBytes(needed)} of memory, and ${formatBytes(free)} is free`;
}

function freeMemory(): Bytes {
  // On macOS, "free" leaves out the caches that give way on demand, and so is always next to nothing.
  if (process.platform === 'darwin') return process.getBuiltinModule('node:os').totalmem() / 2;
  // Unlike `os.freemem`, this knows of a container's limit.
  return process.availableMemory();
}
