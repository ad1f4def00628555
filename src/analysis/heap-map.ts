import { type Address, type Bytes, type Heap, type HeapId, NO_SITE, type Realm } from '../trace/trace.ts';
import { forEachBlock } from './blocks.ts';
import { formatBytes } from './format.ts';
import type { RealmSelection, Selection } from './select.ts';

export interface HeapRow {
  realm: Realm;
  id: HeapId;
  heap: Heap;
  name: string;
}

export interface Gap {
  address: Address;
  size: Bytes;
}

/** Linear memory, cut into equal cells. What lies below the first block is mostly static data and the stack. */
export interface HeapMap {
  memoryBytes: Bytes;
  cellBytes: Bytes;
  /** Bytes of each cell that live blocks cover. */
  used: Float64Array;
  /** The same for the blocks that the selection keeps. */
  selected: Float64Array;
  firstAddress: Address;
  usedBytes: Bytes;
  /** From the first block to the end of memory, in no block. The allocator's own headers are among them. */
  freeBytes: Bytes;
  /** Absent if there is none of at least 1/65,536 of the memory. */
  largestGap?: Gap;
  shape: 'empty' | 'full' | 'roomy' | 'past-peak' | 'fragmented';
  verdict: string;
}

const GAP_CELLS = 65_536;
/** About what an allocator adds to a block in header and padding. */
const BLOCK_OVERHEAD: Bytes = 16;

export function heapName(realm: Realm, id: HeapId): string {
  const { module, source } = realm.heaps[id];
  if (module !== undefined) return realm.modules[module].name;
  return { hooks: 'allocator hooks', buffers: 'buffers', module: 'memory', none: 'memory' }[source];
}

/** Heaps of the same name in one realm are numbered from the second. */
export function listHeaps(selection: { realms: Pick<RealmSelection, 'realm' | 'heap'>[] }): HeapRow[] {
  return selection.realms.flatMap((part) => {
    const counts = new Map<string, number>();
    const rows = part.realm.heaps.map((heap, id) => {
      const name = heapName(part.realm, id);
      const count = (counts.get(name) ?? 0) + 1;
      counts.set(name, count);
      return { realm: part.realm, id, heap, name: count === 1 ? name : `${name} #${count}` };
    });
    return rows.filter(({ id }) => part.heap === undefined || id === part.heap);
  });
}

export function heapMap(selection: Selection, { realm, id, heap }: HeapRow, cellCount: number): HeapMap {
  const { address, size, site } = realm.blocks;
  const isOwn = Uint8Array.from(realm.sites, (row) => Number(row.heap === id));
  const forEachOwn = (visit: (start: Address, end: Address) => void): void => {
    for (let row = 0; row < site.length; row++) {
      if (site[row] !== NO_SITE && isOwn[site[row]] === 1) visit(address[row], address[row] + size[row]);
    }
  };

  let [firstAddress, memoryBytes] = [Number.POSITIVE_INFINITY, heap.memoryBytes];
  forEachOwn((start, end) => {
    if (start < firstAddress) firstAddress = start;
    if (end > memoryBytes) memoryBytes = end;
  });
  firstAddress = Math.min(firstAddress, memoryBytes);

  const cellBytes = Math.max(1, Math.ceil(memoryBytes / cellCount));
  const [used, selected] = [new Float64Array(cellCount), new Float64Array(cellCount)];
  const gaps = new GapFinder(memoryBytes);
  forEachOwn((start, end) => {
    cover(used, cellBytes, start, end);
    gaps.add(start, end);
  });
  const part = selection.realms.find((candidate) => candidate.realm === realm);
  if (!selection.narrowed) selected.set(used);
  else if (part) {
    forEachBlock(part, (row) => {
      if (isOwn[site[row]] === 1) cover(selected, cellBytes, address[row], address[row] + size[row]);
    });
  }

  const usedBytes = heap.liveBytes;
  const freeBytes = Math.max(0, memoryBytes - firstAddress - usedBytes);
  const map = {
    memoryBytes,
    cellBytes,
    used,
    selected,
    firstAddress,
    usedBytes,
    freeBytes,
    largestGap: gaps.largest(),
  };
  return { ...map, ...judgeShape(heap, freeBytes, map.largestGap?.size ?? 0) };
}

function cover(cells: Float64Array, cellBytes: Bytes, start: Address, end: Address): void {
  for (let cell = Math.floor(start / cellBytes), from = start; from < end; cell++) {
    const to = Math.min(end, (cell + 1) * cellBytes);
    cells[cell] += to - from;
    from = to;
  }
}

/** Needs no sorting: a gap at least as wide as a cell lies between blocks that start in different cells. */
class GapFinder {
  private readonly starts = new Float64Array(GAP_CELLS + 1).fill(Number.POSITIVE_INFINITY);
  private readonly ends = new Float64Array(GAP_CELLS + 1);
  private readonly cellBytes: Bytes;

  constructor(private readonly memoryBytes: Bytes) {
    this.cellBytes = Math.max(1, Math.ceil(memoryBytes / GAP_CELLS));
  }

  add(start: Address, end: Address): void {
    const cell = Math.floor(start / this.cellBytes);
    if (start < this.starts[cell]) this.starts[cell] = start;
    if (end > this.ends[cell]) this.ends[cell] = end;
  }

  largest(): Gap | undefined {
    this.add(this.memoryBytes, this.memoryBytes);
    let largest: Gap | undefined;
    let reached: Address | undefined;
    this.starts.forEach((start, cell) => {
      if (start === Number.POSITIVE_INFINITY) return;
      const size = start - (reached ?? start);
      if (size >= this.cellBytes && size > (largest?.size ?? 0)) largest = { address: start - size, size };
      reached = Math.max(reached ?? 0, this.ends[cell]);
    });
    return largest;
  }
}

function judgeShape(heap: Heap, freeBytes: Bytes, gapBytes: Bytes): Pick<HeapMap, 'shape' | 'verdict'> {
  const [live, peak, free] = [heap.liveBytes, heap.peakBytes, freeBytes].map(formatBytes);
  const takenBytes = heap.liveBytes + BLOCK_OVERHEAD * heap.liveCount;
  const spareBytes = freeBytes - BLOCK_OVERHEAD * heap.liveCount;
  if (heap.liveCount === 0) {
    return { shape: 'empty', verdict: `No block is live${heap.peakBytes > 0 ? `, after a peak of ${peak}` : ''}.` };
  }
  if (spareBytes < takenBytes / 2) {
    return { shape: 'full', verdict: `Mostly in use: ${live} is live. If that keeps rising, look for a leak.` };
  }
  // Holes matter when they are most of the free space and large beside what is live.
  if (gapBytes < spareBytes / 3) {
    const gap = gapBytes > 0 ? `the largest gap is only ${formatBytes(gapBytes)}` : 'all its gaps are small';
    return { shape: 'fragmented', verdict: `Fragmented: ${free} is free, but ${gap}.` };
  }
  if (heap.peakBytes > 2 * heap.liveBytes && heap.peakBytes > freeBytes / 4) {
    return {
      shape: 'past-peak',
      verdict: `Sized by a past peak of ${peak}: ${live} is live, and memory never shrinks.`,
    };
  }
  return { shape: 'roomy', verdict: `Room to spare: ${live} is live and ${free} is free.` };
}
