import type { Address, Blocks, Bytes, HeapId, Realm, Trace } from '../trace/trace.ts';
import { keptRows } from './blocks.ts';

export interface Gap {
  address: Address;
  size: Bytes;
}

/** Linear memory, cut into equal cells. */
export interface HeapLayout {
  memoryBytes: Bytes;
  cellBytes: Bytes;
  /** Bytes of each cell that live blocks cover. */
  used: Float64Array;
  /** Of the lowest block there has been. */
  firstAddress: Address;
  /** Where the highest live block ends. */
  lastAddress: Address;
  /** From `firstAddress` on. Absent if there is none of at least 1/65,536 of the memory. */
  largestGap?: Gap;
}

const GAP_CELLS = 65_536;

/** No filter changes a layout, so it lasts until the trace is refreshed. */
const latest = new WeakMap<Trace, { realm: Realm; key: string; layout: HeapLayout }>();

export function heapLayout(trace: Trace, realm: Realm, heap: HeapId, cellCount: number): HeapLayout {
  const known = latest.get(trace);
  const key = [heap, realm.heaps[heap].memoryBytes, cellCount].join();
  if (known?.realm === realm && known.key === key) return known.layout;

  const { address, size } = realm.blocks;
  const rows = keptRows({ realm, hasSite: new Uint8Array(realm.sites.map((site) => Number(site.heap === heap))) });
  // Hooks tell nothing of the memory, so its size may be unknown.
  let { memoryBytes, lowestAddress: firstAddress = Number.POSITIVE_INFINITY } = realm.heaps[heap];
  let lastAddress = 0;
  for (let index = 0; index < rows.length; index++) {
    const start = address[rows[index]];
    firstAddress = Math.min(firstAddress, start);
    lastAddress = Math.max(lastAddress, start + size[rows[index]]);
  }
  memoryBytes = Math.max(memoryBytes, lastAddress);

  const layout = {
    memoryBytes,
    cellBytes: Math.max(1, Math.ceil(memoryBytes / cellCount)),
    used: new Float64Array(cellCount),
    firstAddress: Math.min(firstAddress, memoryBytes),
    lastAddress,
    largestGap: largestGap(realm.blocks, rows, firstAddress, memoryBytes),
  };
  cover(layout.used, layout.cellBytes, realm.blocks, rows);
  latest.set(trace, { realm, key, layout });
  return layout;
}

/** Adds the bytes of these blocks to the cells that they lie in. Overlapping blocks fill a cell only once. */
export function cover(cells: Float64Array, cellBytes: Bytes, { address, size }: Blocks, rows: Uint32Array): void {
  // Whole cells are noted as runs, so that a block costs the same whatever its size.
  const runs = new Int32Array(cells.length + 1);
  for (let index = 0; index < rows.length; index++) {
    const start = address[rows[index]];
    const end = start + size[rows[index]];
    const first = Math.floor(start / cellBytes);
    if (end <= (first + 1) * cellBytes) {
      cells[first] += end - start;
      continue;
    }
    const last = Math.floor((end - 1) / cellBytes);
    cells[first] += (first + 1) * cellBytes - start;
    cells[last] += end - last * cellBytes;
    runs[first + 1]++;
    runs[last]--;
  }
  for (let cell = 0, openRuns = 0; cell < cells.length; cell++) {
    openRuns += runs[cell];
    cells[cell] = openRuns > 0 ? cellBytes : Math.min(cells[cell], cellBytes);
  }
}

/** Needs no sorting: a gap at least as wide as a cell lies between blocks that start in different cells. */
function largestGap(
  { address, size }: Blocks,
  rows: Uint32Array,
  firstAddress: Address,
  memoryBytes: Bytes,
): Gap | undefined {
  const cellBytes = Math.max(1, Math.ceil(memoryBytes / GAP_CELLS));
  const cellCount = Math.floor(memoryBytes / cellBytes) + 2;
  const starts = new Float64Array(cellCount).fill(Number.POSITIVE_INFINITY);
  const ends = new Float64Array(cellCount);
  for (let index = 0; index < rows.length; index++) {
    const start = address[rows[index]];
    const cell = Math.floor(start / cellBytes);
    starts[cell] = Math.min(starts[cell], start);
    ends[cell] = Math.max(ends[cell], start + size[rows[index]]);
  }
  starts[cellCount - 1] = memoryBytes;

  let largest: Gap | undefined;
  let reached = firstAddress;
  for (let cell = 0; cell < cellCount; cell++) {
    if (starts[cell] === Number.POSITIVE_INFINITY) continue;
    const gap = starts[cell] - reached;
    if (gap >= cellBytes && gap > (largest?.size ?? 0)) largest = { address: starts[cell] - gap, size: gap };
    reached = Math.max(reached, ends[cell]);
  }
  return largest;
}
